var s = 'text';
var code = 's[0] = print(' + '"right");';
code();
