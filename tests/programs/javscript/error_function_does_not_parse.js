var f = function () { let x = 1; };
print('before'); f();
