var n = 4;
n[0];
