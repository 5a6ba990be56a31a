// Tabulates formulas that are only strings. They see `x` because a callee sees its caller's variables.

var tabulate = function () {
  var formula = arguments[0];
  var line = formula + ':';
  var x = 1;
  while (x <= 5) {
    line += (' ' + formula());
    x += 1;
  }
  print(line + '\n');
};

var power = 'x';
while (power.length < 10) {
  tabulate(power);
  power += ' * x';
}
tabulate('10 - x - 1');  // Operators group to the right.
