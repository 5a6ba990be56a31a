// The engine counts columns in code points, and CodeMirror counts offsets in UTF-16 units.

import type { Text } from "@codemirror/state";

import type { Range } from "../engine";

export interface Span {
  from: number;
  to: number;
}

function offsetOf(doc: Text, line: number, column: number): number {
  if (line > doc.lines) {
    return doc.length;
  }
  const { from, text } = doc.line(line);
  let units = 0;
  for (let passed = 1; passed < column && units < text.length; passed++) {
    units += (text.codePointAt(units) ?? 0) > 0xffff ? 2 : 1;
  }
  return from + units;
}

export function spanOf(doc: Text, range: Range): Span {
  return { from: offsetOf(doc, range.line, range.column), to: offsetOf(doc, range.endLine, range.endColumn) };
}
