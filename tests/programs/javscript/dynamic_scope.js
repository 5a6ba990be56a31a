var depth = 0;
var peek = function () { depth; };
var deeper = function () { var outer = peek(); var depth = outer + 1; if (depth < 3) deeper(); show(peek()); };
deeper(); show(depth);
var bump = function () { mine += 5; };
var own = function () { var mine = 1; bump(); mine; };
show(own()); show(bump()); show(mine);
