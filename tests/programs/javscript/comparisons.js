var o = {}; var e;
show(1.9 == 1); show(1 < 1.9); show(1 < 2); show('b' > 'abcdefg'); show('10' == '1e1'); show('1e1' == 10);
show(o == {}); show({} > o); show(o == e); show(e < 'a'); show(print == e); show((0 / 0) == 7);
