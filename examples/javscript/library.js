// Helpers for strings and arrays. Name this file before your own:
//
//     esolift library.js program.js
//
// Scope is dynamic, so a callback sees the variables of the helper that calls it. Those helpers
// start their names with an underscore, to leave yours alone.

var Text = {};
var List = {};

// Text.slice(text, from, to): the bytes from `from` up to `to`, or to the end.
Text.slice = function () {
  var text = arguments[0];
  var at = arguments[1];
  var end = text.length;
  if (arguments.length > 2) end = arguments[2];
  var part = '';
  while (at < end) { part += text[at]; at += 1; }
  return part;
};

// Text.find(text, wanted, from): where `wanted` is next, or -1.
Text.find = function () {
  var text = arguments[0];
  var wanted = arguments[1];
  var at = +arguments[2];
  while ((at + wanted.length) <= text.length) {
    if (Text.slice(text, at, at + wanted.length) == wanted) return at;
    at += 1;
  }
  return -1;
};

// Text.split(text, separator): a list of the parts.
Text.split = function () {
  var text = arguments[0];
  var separator = arguments[1];
  var parts = [];
  var from = 0;
  while ((var to = Text.find(text, separator, from)) >= 0) {
    List.push(parts, Text.slice(text, from, to));
    from = to + separator.length;
  }
  return List.push(parts, Text.slice(text, from));
};

// Text.digits(number): all the digits of a whole number, of which `print` would show only six.
Text.digits = function () {
  // A key keeps them all.
  var holder = {};
  holder[arguments[0]];
  return keys(holder)[0];
};

// List.push(list, item): adds an item at the end, and gives the list.
List.push = function () {
  var list = arguments[0];
  list[list.length] = arguments[1];
  return list;
};

// List.of(a, b, ...): stands in for an array literal.
List.of = function () { arguments; };

// List.join(list, separator)
List.join = function () {
  var list = arguments[0];
  var text = '';
  var at = 0;
  while (at < list.length) {
    if (at) text += arguments[1];
    text += list[at];
    at += 1;
  }
  return text;
};

// List.map(list, change): a new list of change(item).
List.map = function () {
  var _list = arguments[0];
  var _changed = [];
  while (_changed.length < _list.length) List.push(_changed, arguments[1](_list[_changed.length]));
  return _changed;
};

// List.sort(list, before): sorts by insertion, so that before(a, b) never holds for a later a.
List.sort = function () {
  var _list = arguments[0];
  var _next = 1;
  while (_next < _list.length) {
    var _item = _list[_next];
    var _at = _next;
    // `&&` evaluates both sides, and reading _list[-1] would make that property.
    while (_at > 0) {
      if (!arguments[1](_item, _list[_at - 1])) break;
      _list[_at] = _list[_at - 1];
      _at -= 1;
    }
    _list[_at] = _item;
    _next += 1;
  }
  return _list;
};
