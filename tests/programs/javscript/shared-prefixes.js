// These strings have 240 MB in all, but share nearly all of it.
var tails = [];
var trunk = '';
var count = 0;
while (count < 4000) {
    tails[count] = trunk + count;
    trunk += ' one more stretch of the trunk';
    count += 1;
}
var last = tails[3999];
print(last.length + ' ' + last[last.length - 4] + last[last.length - 5] + ' ' + tails[1]);
