// A whole-number key needs one check of its range, and no call.
// always no call in hot loops
// expect one ult in hot loops after selects
// Nothing calls `keys`, so the one word that is read is the address of the elements.
// expect one i64 load in hot loops after selects
var squares = [];
var i = 0;
while (i < 10) {
    squares[i] = i * i;
    i += 1;
}
print(squares[7]);
