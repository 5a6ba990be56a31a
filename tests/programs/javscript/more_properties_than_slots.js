var o = {};
o.property0 = 0; o.property1 = 1; o.property2 = 2; o.property3 = 3; o.property4 = 4; o.property5 = 5; 
o.property6 = 6; o.property7 = 7; o.property8 = 8; o.property9 = 9; o.property10 = 10; o.property11 = 11; 
o.property12 = 12; o.property13 = 13; o.property14 = 14; o.property15 = 15; o.property16 = 16; o.property17 = 17; 
o.property18 = 18; o.property19 = 19; o.property20 = 20; o.property21 = 21; o.property22 = 22; o.property23 = 23; 
o.property24 = 24; o.property25 = 25; o.property26 = 26; o.property27 = 27; o.property28 = 28; o.property29 = 29; 
o.property30 = 30; o.property31 = 31; o.property32 = 32; o.property33 = 33; o.property34 = 34; o.property35 = 35; 
var copy = {}; var i = 0;
while (i < 36) { copy['property' + i] = o['property' + i]; i += 1; }
show(copy.length); show(copy.property0 + copy.property35 + o.property34);
