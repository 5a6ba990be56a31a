var i = 0; var kept = {};
while (i < 1000000) { var a = {}; a.other.other = a; a[0] = 'number ' + i; kept[i % 3] = a; i += 1; }
show(kept[0].other.other[0]);
