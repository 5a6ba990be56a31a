var s = ''; var i = 0;
while (i < 1500000) { s += 'ab'; s = 'c' + s; i += 1; }
show(s.length / 1000); show(s[0] + s[1499999] + s[1500000]);
