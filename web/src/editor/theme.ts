// Replaces CodeMirror's colours by the style sheet's variables, which follow the light or dark scheme.

import { EditorView } from "@codemirror/view";

function underline(colour: string): Record<string, string> {
  return { backgroundImage: "none", textDecoration: `underline wavy ${colour}`, textDecorationSkipInk: "none" };
}

export const theme = EditorView.theme({
  "&": { height: "100%", fontSize: "var(--code-size)" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mono)", lineHeight: "1.6" },
  ".cm-content": { padding: "10px 0", caretColor: "var(--text)" },
  ".cm-line": { padding: "0 12px 0 8px" },
  ".cm-gutters": { border: "none", background: "var(--surface)", color: "var(--faint)" },
  ".cm-specialChar": { color: "var(--error)" },
  "&.cm-focused .cm-matchingBracket": { background: "var(--accent-wash)", outline: "1px solid var(--accent)" },
  "&.cm-focused .cm-nonmatchingBracket": { background: "none" },
  ".cm-lintRange-error": { ...underline("var(--error)"), backgroundColor: "var(--error-wash)" },
  ".cm-lintRange-warning": underline("var(--warning)"),
  ".cm-tooltip": {
    maxWidth: "min(34rem, 90vw)",
    border: "1px solid var(--edge)",
    borderRadius: "6px",
    background: "var(--surface)",
    boxShadow: "0 6px 20px #0003",
    overflow: "hidden",
  },
  ".cm-diagnostic": { padding: "6px 10px", border: "none" },
});
