var inner = function () { 1 % arguments[0]; };
var outer = function () { show('in'); inner(0) + 1; };
outer();
