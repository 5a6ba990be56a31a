var o = { a: 1 };
