var list = function () { var k = keys(arguments[0]); var i = 0; while (i < k.length) { print(k[i] + ' '); i += 1; } print('|'); };
var o = {}; o.z; o[0]; o[1]; list(o); o.y; o[5]; o[2]; o['a b']; o[-0]; o[1e21]; o[0.25]; o['1']; list(o);
var p = {}; p.first = p.second; p[p.length] = p.length; list(p); show(p[2]); list(7);
