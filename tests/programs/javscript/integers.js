show(5e9 | 0); show(-5e9 >> 31); show((0 / 0) | 0); show(-9 % 4); show(3 << 30); show(~-1); show(64 >> 34);
show(-5e9 % -1); show('3' && 0.9); show(0.9 || '3');
