var build = function () { if (arguments[0] == 0) return 0; var node = {}; node.rest = build(arguments[0] - 1); node; };
var list = build(400000); var count = 0;
while (list.length) { var junk = {}; junk.text = 'some more ' + count; count += 1; list = list.rest; }
show(count);
