var grows = function () { show(arguments.length); arguments[2]; arguments[2]; show(arguments.length); };
grows(); grows(1, 2, 3);
var sum = function () { var i = 0; var all = 0; while (i < arguments.length) { all += arguments[i]; i += 1; } all; };
show(sum(1, 2, 3, 4)); show(function () { arguments[0].x = 1; arguments[0].length; }());
