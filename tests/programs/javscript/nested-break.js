// A `break` within several branches is one way out of its loop, and what it assigns is not on the others.
var found = 'none';
var size = 0;
var i = 0;
while (1) {
    if (i % 2) {
        if (i / 100) {
            found = {};
            size = 7;
            break;
        }
    }
    i += 1;
    if (i > 5) { break; }
}
print(found.length + ' ' + size);
