show(function () { 1; while (0) 2; }()); show(function () { 1; if (0) 2; else if (0) 3; }());
show(function () { 1; {} }()); show(function () { while (1) { 4; break; } }());
show(function () { while (1) { 4; if (1) break; } }()); show(function () { if (1) { 5; }; }());
show(function () { 6; return; }()); show(''());
