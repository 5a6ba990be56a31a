var n = 3; var seen = '';
{ while ((seen += n), (var n = seen.length) < 3) ; }
show(seen); show(n);
var x = 1; { x = 5 + (var x = 2); show(x); } show(x);
