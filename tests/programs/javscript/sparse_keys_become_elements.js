var a = []; var i = 3000;
while (i) { i -= 1; a[i] = i * 2; }
a[1e15] = 1; show(a.length); show(a[0] + a['2999'] + a[1500]); show(a['1000000000000000']);
