// `count` sees its caller's `step`, which therefore has a cell. It cannot see `own`.
// always get cell.step in code of count
// always set cell.step
// expect no get cell.own
// expect no set cell.own
var total = 0;
var step = 1;
var count = function () {
    if (arguments[0] > 1) {
        count(arguments[0] - 1);
        count(arguments[0] - 1);
    }
    total += step;
};
var descend = function () {
    var own = arguments[0];
    var step = own * 10;
    if (own > 1) {
        descend(own - 1);
    }
    count(own);
};
descend(2);
count(2);
print(total);
