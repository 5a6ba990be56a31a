// An object that is made once has a slot for each of its forty names.
// expect no call javscript_named
var settings = {};
settings.n0 = 0; settings.n1 = 1; settings.n2 = 2; settings.n3 = 3; settings.n4 = 4;
settings.n5 = 5; settings.n6 = 6; settings.n7 = 7; settings.n8 = 8; settings.n9 = 9;
settings.n10 = 10; settings.n11 = 11; settings.n12 = 12; settings.n13 = 13; settings.n14 = 14;
settings.n15 = 15; settings.n16 = 16; settings.n17 = 17; settings.n18 = 18; settings.n19 = 19;
settings.n20 = 20; settings.n21 = 21; settings.n22 = 22; settings.n23 = 23; settings.n24 = 24;
settings.n25 = 25; settings.n26 = 26; settings.n27 = 27; settings.n28 = 28; settings.n29 = 29;
settings.n30 = 30; settings.n31 = 31; settings.n32 = 32; settings.n33 = 33; settings.n34 = 34;
settings.n35 = 35; settings.n36 = 36; settings.n37 = 37; settings.n38 = 38; settings.n39 = 39;
while (settings.n39 < 100) { settings.n39 += settings.n7; }
print(settings.n39);
