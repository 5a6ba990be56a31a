var i = 0; var total = 0;
while (i < 60000) { total += ('(var name' + i + ' = 2) * 1')(); i += 1; }
show(total);
