var f = function (side) {};
