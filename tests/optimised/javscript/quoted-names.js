// A name in quotes is a field like any other, so these objects are never made.
// expect no call heap_allocate
// expect no call in loops
var total = 0;
var i = 0;
while (i < 10) {
    var point = {};
    point['across'] = i;
    point.down = 2;
    total += point.across * point['down'];
    i += 1;
}
print(total);
