var s = 'text';
s[0] = 'n';
