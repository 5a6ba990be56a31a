// The gutter of a brainfrick map. It shows the number by which `:` invokes each entry.

import { type Extension, RangeSet, StateEffect, StateField } from "@codemirror/state";
import { type EditorView, gutter, GutterMarker } from "@codemirror/view";

class Label extends GutterMarker {
  constructor(private readonly text: string) {
    super();
  }

  override toDOM(): Node {
    return document.createTextNode(this.text);
  }
}

const setLabels = StateEffect.define<RangeSet<Label>>();

const labels = StateField.define<RangeSet<Label>>({
  create: () => RangeSet.of([]),
  update: (old, { changes, effects }) => effects.find((effect) => effect.is(setLabels))?.value ?? old.map(changes),
});

export const entryGutter: Extension = [
  labels,
  gutter({ class: "entries", markers: (view) => view.state.field(labels) }),
];

/** `lines` has the line of each entry, in the order of their numbers. */
export function showEntries(view: EditorView, lines: number[]): void {
  const { doc } = view.state;
  const ranges = [];
  let first = 0;
  for (const [number, line] of lines.entries()) {
    if (lines[number + 1] !== line) {
      ranges.push(new Label(first === number ? `${number}` : `${first}–${number}`).range(doc.line(line).from));
      first = number + 1;
    }
  }
  view.dispatch({ effects: setLabels.of(RangeSet.of(ranges, true)) });
}
