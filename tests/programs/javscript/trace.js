var n = 1;
var f = function () {
  var n = arguments[0];
  return n;
};
while (n < 2) n += f(4);
