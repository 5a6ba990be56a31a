// Marks the step at which the debugger has stopped.

import { StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView } from "@codemirror/view";

import type { Span } from "./positions";

const LINE = Decoration.line({ class: "step-line" });
const STEP = Decoration.mark({ class: "step" });

const setMarks = StateEffect.define<DecorationSet>();

export const stepMarker = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update(old, { docChanged, effects }): DecorationSet {
    const kept = docChanged ? Decoration.none : old;
    return effects.find((effect) => effect.is(setMarks))?.value ?? kept;
  },
  provide: (field) => EditorView.outerDecorations.from(field),
});

export function hideStep(view: EditorView): void {
  view.dispatch({ effects: setMarks.of(Decoration.none) });
}

export function showStep(view: EditorView, { from, to }: Span): void {
  const marks = [LINE.range(view.state.doc.lineAt(from).from)];
  if (from < to) {
    marks.push(STEP.range(from, to));
  }
  const scroll = EditorView.scrollIntoView(from, { yMargin: 48, xMargin: 48 });
  view.dispatch({ effects: [setMarks.of(Decoration.set(marks, true)), scroll] });

  // In the next frame CodeMirror scrolls the window as well as the editor. On a phone that would move the
  // debugger's buttons from under the finger, so the window is put back before the frame is painted.
  const { scrollX, scrollY } = window;
  requestAnimationFrame(() => {
    window.scrollTo(scrollX, scrollY);
  });
}
