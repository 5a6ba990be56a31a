// Every value here has a range within which an integer is exact.
// expect no f64 in loops
// expect no ftoi in loops
// expect no call in loops
var i = 0;
var bits = 0;
while (i < 10) {
    bits = (bits + (i * i)) & 255;
    i += 1;
}
print(bits);
