// An object is allocated inline. The runtime is called only when there is no room.
// always no call in hot loops
// expect one call heap_refill in loops
var list = {};
var i = 0;
while (i < 10) {
    var node = {};
    node.value = i;
    node.next = list;
    list = node;
    i += 1;
}
print(list.next.value);
