var ops = {};
ops.add = function () { arguments[0] + arguments[1]; };
ops.twice = function () { arguments[0] * 2; };
ops.say = print;
var names = keys(ops); var i = 0;
while (i < 3) { show(ops[names[i]](7, 'up')); i += 1; }
