// Calls are direct, and `arguments[0]` is a parameter.
// expect call ways in code of ways
// expect no call javscript_call
// expect no load
var ways = function () {
    if (arguments[0] < 2) {
        return 1;
    }
    return ways(arguments[0] - 1) + ways(arguments[0] - 2);
};
print(ways(10));
