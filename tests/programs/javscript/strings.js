var s = 'h\x41\x9\q\\\'\n'; show(s.length); show(s[1]); show(s[-1]); show(s[1.9]); show('ab\x00c'); show('long enough'[5]);
show('é'.length); show(1 + 2 + 'x'); show(unset + 'x'); show({} + 1);
