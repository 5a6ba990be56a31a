// No callee can see these variables.
// expect no get
// expect no set
// expect no load
var i = 0;
var sum = 0;
while (i < 100) {
    var half = i / 2;
    sum += half;
    i += 1;
}
print(sum);
