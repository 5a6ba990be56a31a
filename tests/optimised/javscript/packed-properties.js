// Properties that only ever hold whole numbers are never doubles in the loop.
// expect no ftoi in loops
// expect no itof in hot loops
var tally = {}; tally.count = 0;
var digits = [];
var i = 0;
while (i < 100) {
    digits[i] = i % 10;
    tally.count = (tally.count + digits[i >> 1]) & 1023;
    i += 1;
}
print(tally.count);
