// `keys` is called, but not on this array, so only the address of its elements is read.
// expect one i64 load in hot loops after selects
var squares = [];
var i = 1;
while (i < 10) {
    squares[i] = i * i;
    i += 1;
}
print(squares[7] + keys({}).length);
