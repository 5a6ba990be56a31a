var grid; grid[1][2].name = 'deep'; show(grid[1][2].name); show(grid.length);
var none; show(none.length); show(none == ''); show(function () {}().x); keys.x = 4; show(keys.x);
