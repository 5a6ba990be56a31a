function area() {}
