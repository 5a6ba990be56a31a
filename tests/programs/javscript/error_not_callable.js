var Shapes = {};
Shapes.area(3);
