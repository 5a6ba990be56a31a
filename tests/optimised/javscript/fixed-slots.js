// Nothing counts or lists the properties, so no shape is read: each has a fixed offset.
// expect no call javscript_named
// expect no i16 load
// expect two load in loops after prune-3
// expect one store in loops after prune-3
var point = {};
point.x = 0;
point.dx = 3;
var i = 0;
while (i < 10) {
    point.x += point.dx;
    i += 1;
}
print(point.x);
