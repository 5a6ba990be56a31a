// Only the function that lets `arguments` escape gets the object.
// expect one call javscript_new_arguments
var pack = function () { return arguments; };
var twice = function () { return arguments[0] * 2; };
print(pack(twice(3), twice(4))[1]);
