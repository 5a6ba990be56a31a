// Division by a power of two is a multiplication.
// expect no fdiv
var height = 1000;
while (height > 3) { height = height / 4; }
print(height);
