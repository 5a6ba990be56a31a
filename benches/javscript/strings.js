// The longest common subsequence of two strings that are built a letter at a time.
var scramble = function () {
    var state = arguments[0];
    var text = '';
    while (text.length < 4000) {
        state = ((state * 75) + 74) % 65537;
        text += 'acgt'[(state >> 3) % 4];
    }
    return text;
};

var a = scramble(1);
var b = scramble(2);
var row = [];
var j = 0;
while (j <= b.length) { row[j] = 0; j += 1; }
var i = 0;
while (i < a.length) {
    var corner = 0;
    j = 0;
    while (j < b.length) {
        var above = row[j + 1];
        if (a[i] == b[j]) { row[j + 1] = corner + 1; }
        else if (row[j] > above) { row[j + 1] = row[j]; }
        corner = above;
        j += 1;
    }
    i += 1;
}
print(row[b.length]);
