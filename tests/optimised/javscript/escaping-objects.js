// The nodes escape into the list, so each is allocated. Setting its properties takes no call.
// always one call in hot loops
// expect one call heap_allocate in loops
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
