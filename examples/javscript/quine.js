var text = function () { print('var text = function () ' + text + ';\ntext();\n'); };
text();
