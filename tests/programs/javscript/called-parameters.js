// In a called string, `arguments[n]` can be missing, assigned, or made into an object.
var run = '{ arguments[2].x = arguments[0]; arguments[0] += 1; return arguments[2].x + arguments[0]; }' + '';
var count = '{ arguments[3]; return arguments.length; }' + '';
var outer = '{ return run(arguments[0] * 10, 0) + arguments[0] + count(1); }' + '';
print(run(1) + ' ' + run(5, 0, {}, 0) + ' ' + outer(2) + ' ' + outer(3));
