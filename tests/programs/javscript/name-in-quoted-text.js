// What was parsed of a function that is only text has no effect on the code after it.
var table = {};
var text = function () { a = b + c['name'] and so on };
table[1] = 'one';
print(keys(table)[0]);
