show(20 - 5 - 1); show(20 - 5 + 1); show(2 * 7 % 4); show(12 / 6 / 2);
show(2 == 2 && 2); show(1 << 2 + 1); var x = 1; show(x += 2 - 1); show(x); show((1, 2));
