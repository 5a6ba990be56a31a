// Counts words, the commonest first. Run it after library.js.

var words = Text.split('the cat saw the dog and the dog saw the cat run', ' ');
var counts = {};
// A property that is missing counts as 0.
List.map(words, function () { counts[arguments[0]] += 1; });

var ranked = List.sort(keys(counts), function () { counts[arguments[0]] > counts[arguments[1]]; });
var lines = List.map(ranked, function () { counts[arguments[0]] + ' ' + arguments[0]; });
print(List.join(lines, '\n') + '\n');
print(List.join(List.of('2 to the 40th', 'is', Text.digits(1048576 * 1048576)), ' ') + '\n');
