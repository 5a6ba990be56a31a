// Calls through objects of three shapes, which take turns at one place in the code.
var squareArea = function () { var s = arguments[0]; return s.side * s.side; };
var boxArea = function () { var s = arguments[0]; return s.width * s.height; };
var wedgeArea = function () { var s = arguments[0]; return (s.base * s.height) >> 1; };

var shapes = [];
var i = 0;
while (i < 300) {
    var shape = {};
    if ((i % 3) == 0) { shape.side = i; shape.area = squareArea; }
    else if ((i % 3) == 1) { shape.width = i; shape.height = 7; shape.area = boxArea; }
    else { shape.area = wedgeArea; shape.height = i; shape.base = 5; }
    shapes[i] = shape;
    i += 1;
}

var total = 0;
i = 0;
while (i < 20000000) {
    var next = shapes[i % 300];
    total = (total + next.area(next)) % 99991;
    i += 1;
}
print(total);
