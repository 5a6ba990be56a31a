show(1);
var f = function () { if (1) {
};
