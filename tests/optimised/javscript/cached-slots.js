// `length` counts the properties, so the shape gives their offsets. Only a miss makes a call.
// always i16 load in hot loops
// always call javscript_named in loops
// always no call in hot loops
// `point` is known to be an object, so its kind is not tested.
// expect no call javscript_refuse_access
var point = {};
point.x = 0;
point.dx = 3;
var i = 0;
while (i < 10) {
    point.x += point.dx;
    i += 1;
}
print(point.x + point.length);
