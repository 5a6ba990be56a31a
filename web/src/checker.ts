// Checks the program as it is typed. Shows the messages in the editors, and in a list below them.

import { setDiagnostics } from "@codemirror/lint";

import { button, element, find } from "./dom";
import type { Editor } from "./editor/editor";
import { showEntries } from "./editor/entries";
import { spanOf } from "./editor/positions";
import { type Diagnostic, Engine } from "./engine";
import type { Form } from "./form";
import { has } from "./languages";
import { programOf } from "./requests";
import { counted } from "./text";

/** In milliseconds: longer than the gap between two keys. */
const DELAY = 250;
/** A generated program may have thousands of warnings. The editor marks them all. */
const MAX_LISTED = 50;

/** The compiler puts code between backquotes. */
function withCode(text: string): (Node | string)[] {
  return text.split(/`([^`]+)`/).map((piece, index) => (index % 2 === 1 ? element("code", "", piece) : piece));
}

function describe({ severity, message, label, help }: Diagnostic): HTMLElement {
  const headline = element("p", "", element("b", severity, `${severity}: `), ...withCode(message));
  const details = [...(label === null ? [] : [label]), ...help.map((advice) => `help: ${advice}`)];
  return element("div", "diagnostic", headline, ...details.map((text) => element("p", "detail", ...withCode(text))));
}

export class Checker {
  private readonly engine = new Engine();
  private readonly list = find("problems", HTMLElement);
  /** In the order of the engine's file numbers. */
  private readonly editors: Editor[];
  private timer: number | undefined;

  constructor(private readonly form: Form) {
    this.editors = [form.source, form.map];
    form.onChange((change) => {
      if (change === "load") {
        this.list.replaceChildren();
        this.schedule(0);
      } else if (change === "program") {
        this.schedule(DELAY);
      }
    });
  }

  private schedule(delay: number): void {
    // The places in an answer that is still to come would be those of the old text.
    this.engine.stop();
    clearTimeout(this.timer);
    this.list.setAttribute("aria-busy", "true");
    this.timer = window.setTimeout(() => void this.check(), delay);
  }

  private async check(): Promise<void> {
    const work = this.form.read();
    if (has(work.language, "map")) {
      // This source only names the map, so the entries keep their numbers while the real one has a mistake.
      const program = programOf({ ...work, source: '"program.map"', entry: "" });
      const entries = await this.engine.perform({ task: "entries", program });
      if (entries === "stopped") {
        return;
      }
      showEntries(this.form.map.view, entries.value ?? []);
    }
    const answer = await this.engine.perform({ task: "check", program: programOf(work) });
    if (answer !== "stopped") {
      this.mark(answer.diagnostics);
      this.fillList(answer.diagnostics);
    }
  }

  private mark(diagnostics: Diagnostic[]): void {
    for (const [file, { view }] of this.editors.entries()) {
      const marks = diagnostics.flatMap((diagnostic) => {
        const { range, severity, message } = diagnostic;
        const renderMessage = (): HTMLElement => describe(diagnostic);
        return range?.file === file ? [{ ...spanOf(view.state.doc, range), severity, message, renderMessage }] : [];
      });
      view.dispatch(setDiagnostics(view.state, marks));
    }
  }

  private fillList(diagnostics: Diagnostic[]): void {
    const errors = diagnostics.filter(({ severity }) => severity === "error");
    const warnings = diagnostics.filter(({ severity }) => severity === "warning");
    const listed = [...errors, ...warnings].slice(0, MAX_LISTED);
    this.list.replaceChildren(...listed.map((diagnostic) => this.listItem(diagnostic)));
    if (listed.length < diagnostics.length) {
      this.list.append(element("li", "detail", `and ${counted(diagnostics.length - listed.length, "more warning")}`));
    }
    this.list.setAttribute("aria-busy", "false");
  }

  private listItem(diagnostic: Diagnostic): HTMLElement {
    const item = element("li", "", describe(diagnostic));
    const { range } = diagnostic;
    const editor = range && this.editors[range.file];
    if (editor) {
      const place = `${editor === this.form.map ? "map " : ""}${range.line}:${range.column}`;
      const jump = button(place, () => {
        editor.select(spanOf(editor.view.state.doc, range));
      });
      jump.setAttribute("aria-label", `Go to ${place}`);
      item.append(jump);
    }
    return item;
  }
}
