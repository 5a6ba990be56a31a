var odd = function () { return even(arguments[0] - 1); };
var even = function () {
  if (arguments[0]) return odd(arguments[0] - 1);
  return down(20);
};
var down = function () { 1 % arguments[0]; down(arguments[0] - 1); };
even(10);
