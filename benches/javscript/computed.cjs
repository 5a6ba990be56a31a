// JavaScript cannot call a string, so this twin compiles each first.
globalThis.total = 1;
var i = 0;
while (i < 20000) {
    var step = new Function('total = ((total * ' + ((i % 89) + 2) + ') + ' + i + ') % 99991;');
    var round = 0;
    while (round < 100) { step(); round += 1; }
    i += 1;
}
print(total);
