var s = ''; var i = 0;
while (i < 150) { s += (i % 10); i += 1; }
var a = s + 'a'; var b = s + 'b'; var c = 'c' + a; var d = 'd' + a; var e = 'e' + c; var f = 'f' + c;
show(s.length); show(a[150] + b[150] + c[0] + d[0] + e[0] + f[0] + e[1] + f[152]);
