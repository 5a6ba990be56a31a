x = 's'; h = function () { print(x); }; f = function () {};
while (h(), f(var x = h()), var x = 0) {}
