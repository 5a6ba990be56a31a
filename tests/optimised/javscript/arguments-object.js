// Only the function that lets `arguments` escape gets the object, and its backing store.
// expect two call heap_allocate after prune
var pack = function () { return arguments; };
var twice = function () { return arguments[0] * 2; };
print(pack(twice(3), twice(4))[1]);
