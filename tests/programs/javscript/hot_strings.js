// Each string is called often enough to be compiled, and then meets values that its code does not suit.
var scale = 2;
var twice = 'return arguments[0] ' + '* scale;';
var sum = '{ var total = 0; var i = 0; while (i < arguments[0]) { total += twice(i) % 7; i += 1; } ' + 'total; }';
print(sum(60000) + '\n');
scale = 0.5;
print(sum(60000) + '\n');
twice = 'return "1" + ' + 'arguments[0];';
print(sum(10) + '\n');
var rest = 'return 100 % ' + 'arguments[0];';
var i = 50000;
while (1) { rest(i); i -= 1; }
