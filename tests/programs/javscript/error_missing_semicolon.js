var f = function () {}
print(1);
