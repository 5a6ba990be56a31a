var greet = function () { print(true); };
gret();
