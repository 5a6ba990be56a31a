var fail = function () { (3).x; };
('fail' + '()')();
