// These are in rising order. Each row has how one compares with all of them.
var words = [];
words[0] = '';
words[1] = '\x01';
words[2] = 'a';
words[3] = 'a\x01';
words[4] = 'ab';
words[5] = 'abcde';
words[6] = 'abcdef';
words[7] = 'abcdf';
words[8] = 'b';
words[9] = '\xff';
var i = 0;
while (i < words.length) {
    var j = 0;
    while (j < words.length) {
        var a = words[i];
        var b = words[j];
        print(((a <= b) + (2 * (a == b)) + (4 * (a > b)) + (8 * (a != b))) + ' ');
        j += 1;
    }
    print('\n');
    i += 1;
}
