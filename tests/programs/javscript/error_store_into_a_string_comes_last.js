// The right side runs first, and so its output is not lost.
var say = function () { print(arguments[0]); return 1; };
var put = function () { arguments[0][0] += say('right '); };
put({});
put('text');
