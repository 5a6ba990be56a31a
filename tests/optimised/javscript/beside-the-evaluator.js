// A computed string is called, so any call may change any variable.
// always call javscript_call
// The loop has no call, and keeps its variables in registers.
// expect no call in loops
// expect no get in loops
// expect no set in loops
// The call of `twice` is direct behind a test, and so is inlined.
// expect one fmul in hot code of main
var twice = function () { return arguments[0] * 2; };
var code = 'print(' + '"sum ");';
var i = 0;
var sum = 0;
while (i < 10) {
    sum += i;
    i += 1;
}
var doubled = twice(sum);
code();
print(doubled);
