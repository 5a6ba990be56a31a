// Line numbers and breakpoints. A breakpoint stays with its line as the text around it changes.

import { type EditorState, type Extension, RangeSet, StateEffect, StateField, type Text } from "@codemirror/state";
import { type BlockInfo, EditorView, gutter, GutterMarker, keymap, lineNumbers } from "@codemirror/view";

class Dot extends GutterMarker {
  override elementClass = "breakpoint";
}

const DOT = new Dot();

/** Carries the number of a line. */
const toggle = StateEffect.define<number>();

function startsOf(doc: Text, lines: number[]): number[] {
  const valid = [...new Set(lines)].filter((line) => line <= doc.lines);
  return valid.sort((one, other) => one - other).map((line) => doc.line(line).from);
}

/** The offsets at which the lines with a breakpoint start, in order. */
const starts = StateField.define<number[]>({
  create: () => [],
  update(old, { docChanged, changes, effects, newDoc, startState }): number[] {
    if (!docChanged && !effects.some((effect) => effect.is(toggle))) {
      return old;
    }
    const isDeleted = (start: number): boolean => {
      // Its line break goes with a line, so retyping all of a line's text keeps the breakpoint.
      const end = startState.doc.lineAt(start).to;
      let isCovered = false;
      changes.iterChangedRanges((from, to) => {
        isCovered ||= from <= start && to >= end && to - from > end - start && end > start;
      });
      return isCovered;
    };
    const kept = old.filter((start) => !isDeleted(start));
    const lines = new Set(kept.map((start) => newDoc.lineAt(changes.mapPos(start, 1)).number));
    for (const effect of effects) {
      if (effect.is(toggle) && !lines.delete(effect.value)) {
        lines.add(effect.value);
      }
    }
    return startsOf(newDoc, [...lines]);
  },
});

export function breakpointLines(state: EditorState): number[] {
  return (state.field(starts, false) ?? []).map((start) => state.doc.lineAt(start).number);
}

/** Sets or removes the breakpoint on the line of an offset, which by default is the cursor's. */
export function toggleBreakpoint(view: EditorView, offset = view.state.selection.main.head): boolean {
  view.dispatch({ effects: toggle.of(view.state.doc.lineAt(offset).number) });
  return true;
}

export function breakpointGutter(lines: number[], onToggle: () => void): Extension {
  const domEventHandlers = { click: (view: EditorView, line: BlockInfo) => toggleBreakpoint(view, line.from) };
  return [
    starts.init((state) => startsOf(state.doc, lines)),
    gutter({
      class: "breakpoints",
      markers: (view) => RangeSet.of(view.state.field(starts).map((start) => DOT.range(start))),
      renderEmptyElements: true,
      domEventHandlers,
    }),
    lineNumbers({ domEventHandlers }),
    keymap.of([{ key: "F9", run: (view) => toggleBreakpoint(view) }]),
    EditorView.updateListener.of(({ transactions }) => {
      if (transactions.some(({ effects }) => effects.some((effect) => effect.is(toggle)))) {
        onToggle();
      }
    }),
  ];
}
