var poem = function () { roses are {red} };
print(poem);
