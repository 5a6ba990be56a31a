// The editors and fields that hold the visitor's work.

import { EditorView } from "@codemirror/view";

import { element, find } from "./dom";
import { breakpointGutter, breakpointLines } from "./editor/breakpoints";
import { Editor } from "./editor/editor";
import { entryGutter } from "./editor/entries";
import { MAP_SYNTAX, SYNTAXES } from "./editor/syntax";
import { stepMarker } from "./editor/step";
import { type Feature, has, LANGUAGE_NAMES, LANGUAGES } from "./languages";
import type { LanguageName } from "./engine";
import type { Work } from "./work";

/** `load` replaces the whole work. `program` is an edit that the compiler sees, and `conditions` one that a run sees. */
export type Change = "load" | "program" | "conditions" | "breakpoints";

const FIELD_NAMES = ["input", "seed", "failureRate", "entry", "arguments"] as const;

export class Form {
  readonly languageSelect = find("language", HTMLSelectElement);
  readonly source = new Editor(find("source", HTMLElement), "Source");
  readonly map = new Editor(find("map", HTMLElement), "Map");
  language: LanguageName = "16b64";

  private readonly fields = {
    input: find("input", HTMLTextAreaElement),
    seed: find("seed", HTMLInputElement),
    failureRate: find("failure-rate", HTMLInputElement),
    entry: find("entry", HTMLInputElement),
    arguments: find("arguments", HTMLInputElement),
  };
  private readonly listeners: ((change: Change) => void)[] = [];

  constructor() {
    for (const name of LANGUAGE_NAMES) {
      const option = element("option", "", LANGUAGES[name].title);
      option.value = name;
      this.languageSelect.append(option);
    }
    for (const name of FIELD_NAMES) {
      this.fields[name].addEventListener("input", () => {
        this.announce(name === "failureRate" || name === "entry" ? "program" : "conditions");
      });
    }
    for (const editor of [this.source, this.map]) {
      editor.onEdit = (): void => {
        this.announce("program");
      };
    }
  }

  onChange(listener: (change: Change) => void): void {
    this.listeners.push(listener);
  }

  read(): Work {
    const { input, seed, failureRate, entry, arguments: words } = this.fields;
    return {
      language: this.language,
      source: this.source.text,
      map: this.map.text,
      input: input.value,
      seed: seed.value,
      failureRate: failureRate.value,
      entry: entry.value,
      arguments: words.value,
      breakpoints: breakpointLines(this.source.view.state),
    };
  }

  load(work: Work): void {
    this.showLanguage(work.language);
    const breakpoints = breakpointGutter(work.breakpoints, () => {
      this.announce("breakpoints");
    });
    this.source.load(work.source, [SYNTAXES[work.language], breakpoints, stepMarker, EditorView.lineWrapping]);
    this.map.load(work.map, [MAP_SYNTAX, entryGutter]);
    for (const name of FIELD_NAMES) {
      this.fields[name].value = work[name];
    }
    this.announce("load");
  }

  setSeed(seed: string): void {
    this.fields.seed.value = seed;
    this.announce("conditions");
  }

  private showLanguage(language: LanguageName): void {
    const { title, summary, readsInput } = LANGUAGES[language];
    this.language = language;
    this.languageSelect.value = language;
    find("summary", HTMLElement).textContent = summary;
    this.fields.input.placeholder = readsInput ? "What the program reads" : `${title} reads nothing`;
    for (const part of document.querySelectorAll<HTMLElement>("[data-feature]")) {
      part.hidden = !has(language, part.dataset.feature as Feature);
    }
  }

  private announce(change: Change): void {
    for (const listener of this.listeners) {
      listener(change);
    }
  }
}
