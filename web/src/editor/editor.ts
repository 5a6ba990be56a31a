// A CodeMirror editor with the page's look and keys. Tab is not bound, so it always moves the focus.

import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, syntaxHighlighting } from "@codemirror/language";
import { EditorState, type Extension } from "@codemirror/state";
import { EditorView, highlightSpecialChars, keymap } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";

import type { Span } from "./positions";
import { theme } from "./theme";

export class Editor {
  readonly view: EditorView;
  onEdit: (() => void) | undefined;
  private readonly common: Extension;

  constructor(parent: HTMLElement, label: string) {
    this.common = [
      theme,
      history(),
      keymap.of([...defaultKeymap, ...historyKeymap]),
      highlightSpecialChars(),
      bracketMatching(),
      syntaxHighlighting(classHighlighter),
      EditorView.contentAttributes.of({ "aria-label": label }),
      EditorView.updateListener.of((update) => {
        if (update.docChanged) {
          this.onEdit?.();
        }
      }),
    ];
    this.view = new EditorView({ parent });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** Starts afresh, with nothing to undo. This does not count as an edit. */
  load(text: string, extensions: Extension): void {
    this.view.setState(EditorState.create({ doc: text, extensions: [extensions, this.common] }));
    this.view.scrollDOM.scrollTo(0, 0);
  }

  select({ from, to }: Span): void {
    this.view.dispatch({ selection: { anchor: from, head: to }, scrollIntoView: true });
    this.view.focus();
  }

  insert(text: string): void {
    this.view.dispatch(this.view.state.replaceSelection(text), { scrollIntoView: true });
    this.view.focus();
  }
}
