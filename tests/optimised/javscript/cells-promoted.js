// Once `bump` is inlined, the cells that it shares with its caller are registers too.
// expect no get in loops
// expect no set in loops
// expect no call in loops
var bump = function () { total += step; };
var total = 0;
var step = 1;
while (step < 5) {
    bump();
    step += 1;
}
print(total);
