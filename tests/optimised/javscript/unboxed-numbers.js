// `x` is known to be a number, so it is a bare double.
// expect no ref in loops
// expect no call in loops
// always one fmul in loops
var x = 1;
while (x < 50) {
    x = x * 1.5;
}
print(x);
