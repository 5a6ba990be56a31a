// The call can reach two functions, so it switches between them. Neither needs `arguments`.
// always one switch in loops after selects
// expect no call javscript_call
// expect no call heap_allocate in loops
var steps = [];
steps[0] = function () { return arguments[0] * 3; };
steps[1] = function () { return arguments[0] + arguments.length; };
var i = 0;
var x = 1;
while (i < 4) {
    x = steps[i % 2](x);
    i += 1;
}
print(x);
