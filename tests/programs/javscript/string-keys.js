// One property is reached by its name, by that in quotes, and by strings that are built as it runs.
var p = {};
p.x = 1;
p['distance'] = 2;
p['length'] = 3;
p['nan'] = 4;
var names = [];
names[0] = 'x';
names[1] = 'dis' + 'tance';
names[2] = 'y';
names[3] = 'a much longer key';
names[4] = '12';
var i = 0;
while (i < 60) {
    // The sixth name is empty, which as a key is `[object]`.
    p[names[i % 6]] += 1;
    p['dist' + 'ance'] += 1;
    i += 1;
}
print(p['x'] + ' ' + p.distance + ' ' + p.y + ' ' + p[12] + ' ' + p[p] + ' ' + p.nan + ' ' + p.length);
// On a string, a name in quotes is an index, whose number is 0.
var either = [];
either[0] = 'text';
either[1].first = 'field';
print(' ' + either[0]['first'] + ' ' + either[1]['first']);
