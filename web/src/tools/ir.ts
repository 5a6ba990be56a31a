// The tab with the optimised IR. While it is open, it follows the program.

import { EditorState } from "@codemirror/state";

import { find } from "../dom";
import { Editor } from "../editor/editor";
import { IR_SYNTAX } from "../editor/syntax";
import { Engine } from "../engine";
import type { Form } from "../form";
import { programOf } from "../requests";
import type { Tabs } from "../tabs";
import { rendered } from "../text";

/** In milliseconds. Optimising costs more than checking, so this waits for a longer pause in the typing. */
const DELAY = 500;

export class IrView {
  private readonly engine = new Engine();
  /** An editor lays out only the lines in view, and a listing can have many thousands. */
  private readonly listing = new Editor(find("ir", HTMLElement), "Listing");
  private isStale = true;
  private timer: number | undefined;

  constructor(
    private readonly form: Form,
    private readonly tabs: Tabs,
  ) {
    this.show("", "");
    tabs.onSelect = (): void => void this.refresh();
    form.onChange((change) => {
      if (change === "load" || change === "program") {
        this.isStale = true;
        this.engine.stop();
        clearTimeout(this.timer);
        this.timer = window.setTimeout(() => void this.refresh(), change === "load" ? 0 : DELAY);
      }
    });
  }

  private async refresh(): Promise<void> {
    if (!this.isStale || this.tabs.current !== "ir") {
      return;
    }
    this.isStale = false;
    const answer = await this.engine.perform({ task: "ir", program: programOf(this.form.read()) });
    if (answer !== "stopped") {
      this.show(answer.value ?? "", answer.value === null ? rendered(answer.diagnostics.slice(-1)) : "");
    }
  }

  private show(ir: string, error: string): void {
    this.listing.load(ir, [IR_SYNTAX, EditorState.readOnly.of(true)]);
    find("ir-error", HTMLElement).textContent = error;
  }
}
