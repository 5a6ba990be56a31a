// Makes 20,000 different functions out of strings, and calls each a hundred times.
var total = 1;
var i = 0;
while (i < 20000) {
    var step = 'total = ((total * ' + ((i % 89) + 2) + ') + ' + i + ') % 99991;';
    var round = 0;
    while (round < 100) { step(); round += 1; }
    i += 1;
}
print(total);
