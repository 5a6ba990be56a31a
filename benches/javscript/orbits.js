// Forty points that pull on each other: arithmetic on the fields of objects.
var points = [];
var i = 0;
while (i < 40) {
    var p = {};
    p.x = (i * 37) % 101; p.y = (i * 53) % 97; p.dx = 0; p.dy = 0; p.mass = 1 + (i / 8);
    points[i] = p;
    i += 1;
}

var pull = function () {
    var a = arguments[0];
    var b = arguments[1];
    var x = b.x - a.x;
    var y = b.y - a.y;
    var force = b.mass / ((x * x) + ((y * y) + 50));
    a.dx = a.dx + (x * force);
    a.dy = a.dy + (y * force);
};

var step = 0;
while (step < 20000) {
    i = 0;
    while (i < 40) {
        var own = points[i];
        var j = 0;
        while (j < 40) { pull(own, points[j]); j += 1; }
        own.x = own.x + (own.dx / 1000);
        own.y = own.y + (own.dy / 1000);
        i += 1;
    }
    step += 1;
}
print(points[0].x | 0);
