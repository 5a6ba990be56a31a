// Strings that only compute, and then one that changes all that its callers have in hand.
var point = {}; point.x = 3; point.y = 4;
var step = 1;
var next = function () { return arguments[0] + step; };
var run = function () {
    var own = 10;
    point.x += arguments[0] * 2 + own + arguments[1]();
    return own + ' ' + arguments[0] + ' ' + arguments.length;
};
print(run(1, 'return own' + ' + keys(point).length;') + ' ' + point.x + ' ' + next(1) + '\n');
print(run(2, '{ own = "a"; st' + 'ep = 0.5; point.y = "b"; 7; }') + ' ' + point.x + '\n');
print(next(1) + ' ' + (point.y + 1) + '\n');
