var s = 'x'; s += 'y' + 'z'; show(s);
var n = 20; n -= 5 - 2; show(n);
n = 3; n *= 2 * 4; show(n);
n = 64; n /= 8 / 2; show(n);
n = 29; n %= 17 % 10; show(n);
n = 7; n &= 6 & 3; show(n);
n = 8; n |= 1 | 2; show(n);
show(16 >> 2 > 1); show(3 >= 2 > 5); show(1 << 2 < 3); show(5 <= 9 < 2);
show(2 && 4 & 1); show(6 & 2 && 3); show(0 || 2 | 4); show(4 | 0 || 2);
n = 0; show(7 == n = 7); show(n);
// A looser level still ends the right side of an assignment.
n = 1; show(n += 5 - 2); show(n);
var text = "{ n = 9; n -= 4 - 1; return n; }"; show(text());
