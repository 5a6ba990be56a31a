// `show` only reads `step`, so its owner writes the cell and goes on reading a register.
// always set cell.step in loops of main
// expect no get cell.step in loops of main
var show = function () {
    if (arguments[0] > 1) {
        show(arguments[0] - 1);
        show(arguments[0] - 1);
    } else {
        print(step);
    }
};
var step = 1;
var last = 0;
while (step < 4) {
    show(step / step + 2);
    last = step;
    step += 1;
}
print(' ' + last);
