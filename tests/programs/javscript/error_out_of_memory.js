var s = 'some text';
while (1) s += s;
