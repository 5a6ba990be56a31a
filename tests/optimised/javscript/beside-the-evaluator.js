// A computed string is called. Until one intrudes, the rest of the program keeps its types.
// always call javscript_call
// expect no get in code of count
// expect no fadd in code of count
var count = function () {
    if (arguments[0] < 2) { return 1; }
    var first = count(arguments[0] - 1);
    return (first + count(arguments[0] - 2)) & 1023;
};
var code = 'print(' + '"count ");';
code();
print(count(10));
