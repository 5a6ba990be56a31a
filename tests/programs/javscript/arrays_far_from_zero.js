// Filled downwards, and upwards from a large index. Both end up with elements, and keep their order.
var down = []; var up = [];
var i = 0;
while (i < 3000) { down[2999 - i] = i; up[5000 + i] = i; i += 1; }
print(down.length + ' ' + down[0] + ' ' + down[2999] + ' ' + keys(down)[1] + '\n');
print(up.length + ' ' + up[5000] + ' ' + up[7999] + ' ' + keys(up)[1] + ' ' + up[4999] + '\n');
