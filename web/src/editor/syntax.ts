// Highlighting. These rules only colour tokens: the compiler alone decides what is valid.

import { StreamLanguage } from "@codemirror/language";
import type { Extension } from "@codemirror/state";

import type { LanguageName } from "../engine";

/**
 * A pattern, anchored with `^`, and the name of its tag in `@lezer/highlight`.
 * A token that may span lines has a third part, which matches all the rest of it within one line.
 */
type Rule = [start: RegExp, tag: string | null, rest?: RegExp];

interface State {
  open: Rule | undefined;
}

/** The first rule that matches wins. A character that none matches gets the tag `otherwise`. */
function syntax(rules: Rule[], otherwise: string | null, lineComment?: string): Extension {
  return StreamLanguage.define<State>({
    startState: () => ({ open: undefined }),
    token(stream, state): string | null {
      if (!state.open && stream.eatSpace()) {
        return null;
      }
      const rule = state.open ?? rules.find(([start]) => stream.match(start));
      if (!rule) {
        stream.next();
        return otherwise;
      }
      const [, tag, rest] = rule;
      state.open = rest && !stream.match(rest) ? rule : undefined;
      if (state.open) {
        stream.skipToEnd();
      }
      return tag;
    },
    languageData: { commentTokens: { line: lineComment } },
  });
}

const LINE_COMMENT: Rule = [/^\/\/.*/, "comment"];
const BLOCK_COMMENT: Rule = [/^\/\*/, "comment", /^.*?\*\//];
const STRING: Rule = [/^"/, "string", /^(?:[^"\\]|\\.)*"/];
const SINGLE_QUOTED: Rule = [/^'/, "string", /^(?:[^'\\]|\\.)*'/];

const SIXTEEN_B64: Rule[] = [
  [/^#.*/, "comment"],
  [/^\d+/, "number"],
  [/^[()E]/, "keyword"],
  [/^[CUVJIH]/, "string"],
  [/^[bcegiq]/, "typeName"],
  [/^[DdSFPfpyz]/, "labelName"],
];

const JUSTIF: Rule[] = [
  [/^"/, "string", /^[^"]*"/],
  [/^[A-Za-z]+/, "comment"],
  [/^\.+\d*/, "labelName"],
  [/^~\d*/, "typeName"],
  [/^(?:\d+|[_$])/, "number"],
  [/^[?:]/, "keyword"],
  [/^[!<>]/, "string"],
];

const JAVA2K: Rule[] = [
  [/^(?:119|5 60|5 67|61 8|1 00)(?= *[/=])/, "keyword"],
  [/^1 1(?= *[/=])/, "string"],
  [/^(?:1 07|837|16)(?= *[/=])/, "typeName"],
  [/^\d[\d ]*/, "labelName"],
  [/^(?:<=>~|!)/, "keyword"],
  [/^[*_]/, "number"],
  [/^[/\\=+.();]/, null],
];

const JAVSCRIPT: Rule[] = [
  LINE_COMMENT,
  STRING,
  SINGLE_QUOTED,
  [/^(?:var|function|if|else|while|break|return)\b/, "keyword"],
  [/^(?:print|keys|exec|arguments)\b/, "typeName"],
  [/^(?:0x[\da-f]+|\d+\.?\d*(?:e[+-]?\d+)?)/i, "number"],
  [/^\w+(?=\s*\()/, "labelName"],
  [/^\w+/, null],
];

const BRAINFRICK: Rule[] = [
  LINE_COMMENT,
  BLOCK_COMMENT,
  STRING,
  [/^(?:;\{|[{}[\]/])/, "keyword"],
  [/^[+-]+/, "number"],
  [/^[<>]+/, null],
  [/^[.,]/, "labelName"],
  [/^[:;]/, "string"],
];

const MAP: Rule[] = [
  LINE_COMMENT,
  BLOCK_COMMENT,
  STRING,
  SINGLE_QUOTED,
  [/^(?:class|interface|extends|implements|public|protected|private|static|final|abstract|new)\b/, "keyword"],
  [/^[\w$]+(?=\s*\()/, "labelName"],
  [/^(?:get|put)\b/, "keyword"],
  [/^(?:void|boolean|byte|char|short|int|long|float|double)\b/, "typeName"],
  [/^@\??[\w.$]+/, "string"],
  [/^\d[\w.]*/, "number"],
  [/^(?:[\w$]+\.)*[A-Z][\w$]*/, "typeName"],
  [/^[\w$]+/, null],
];

const IR: Rule[] = [
  STRING,
  [/^at [\d:]+/, "comment"],
  [/^(?:import|global|data|func|jump|branch|switch|return|call)\b/, "keyword"],
  [/^[@$][\w.$]+/, "string"],
  [/^b\d+\b/, "typeName"],
  [/^v\d+\b/, "labelName"],
  [/^-?\d[\w.]*/, "number"],
  [/^[\w.]+/, null],
];

export const SYNTAXES: Record<LanguageName, Extension> = {
  "16b64": syntax(SIXTEEN_B64, null, "#"),
  justif: syntax(JUSTIF, null),
  java2k: syntax(JAVA2K, "comment"),
  javscript: syntax(JAVSCRIPT, null, "//"),
  brainfrick: syntax(BRAINFRICK, "comment", "//"),
};

export const MAP_SYNTAX = syntax(MAP, null, "//");
export const IR_SYNTAX = syntax(IR, null);
