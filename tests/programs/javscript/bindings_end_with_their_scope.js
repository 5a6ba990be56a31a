var x = 'outer'; var see = function () { x; };
while (1) { var x = 'loop'; if (1) { var x = 'branch'; break; } }
show(see());
var early = function () { var x = 'call'; { var x = 'block'; return see(); } };
show(early()); show(see(var x = 'argument')); show(see());
if (0) ; else if (var x = 0) ; else show(see());
show(see());
