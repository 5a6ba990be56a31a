// `keys` is called, so a store also reads which index comes next in order.
// always two i64 load in hot loops after selects
// always no call in hot loops
// The index is an integer, and is not converted back from a double.
// expect no ftoi in loops
var squares = [];
var i = 0;
while (i < 10) {
    squares[i] = i * i;
    i += 1;
}
print(keys(squares)[7]);
