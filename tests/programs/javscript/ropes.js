// Every use of a join whose bytes have not been copied yet.
var long = '7';
while (long.length < 2000) { long += ' and so on'; }
// The first join takes the room after `long`, so each of the others is left for later.
var taken = long + '.';
var fresh = function () { return long + arguments[0]; };
var table = {};
table[fresh('key')] = 'found';
print(fresh(1).length + ' ' + fresh('ab')[long.length + 1] + ' ' + (fresh('x') * 2) + ' ' + (-fresh('x')));
print(' ' + (fresh('a') < fresh('b')) + '' + (fresh('a') == fresh('a')) + '' + (fresh('a') == fresh('b')));
print(' ' + table[fresh('key')] + ' ' + 'abcdefghij'[fresh('')] + ' ' + keys(table)[0].length);
var both = (0.5 + fresh({})) + fresh(missing);
print(' ' + both.length + both[2] + both[both.length - 1]);
