// Every version of a growing rope is kept and read, in either order and at either end, and they
// share their bytes.
var line = '0123456789';
while (line.length < 80) { line += line; }
var page = line;
while (page.length < 200000) { page += page; }
var taken = ('[' + page) + ']';
var round = 0;
while (round < 4) {
    var versions = [];
    var text = round + page;
    while (versions.length < 500) {
        if (round < 2) { text += line; } else { text = line + text; }
        versions[versions.length] = text;
    }
    var total = 0;
    var i = 0;
    while (i < 500) {
        var at = i;
        if (round % 2) { at = 499 - i; }
        total += +versions[at][at];
        i += 1;
    }
    print(total + ' ');
    round += 1;
}
