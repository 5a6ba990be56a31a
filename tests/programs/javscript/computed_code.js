var total = 0; var add = function () { total += arguments[0]; };
var run = function () { var step = 10; ('{ add(step); ' + 'step = "changed"; var fresh = 1; }')(); step; };
show(run()); show(total); show(fresh);
('add = function () { ' + 'total = {}; }')(); add(); total.ok = 1; show(total.length);
show(('{ var made = 4; ' + '("made + " + "arguments[0]")(1); } ignored @')());
