show(123456); show(1234565); show(0.00001234); show(-(0)); show(0 * -1); show(1 / 0); show(-(0 / 0));
show(0x1F); show(2.5e2); show('  -1.5e1up' * 1); show('0x' * 1); show('infinite' * 1); show('+.5' * 2);
