// Finds code for a number or a text, in the languages that have no literals.

import { find, onClick, onSubmit } from "../dom";
import { Engine } from "../engine";
import type { Form } from "../form";
import { has } from "../languages";
import { rendered } from "../text";

export class Speller {
  private readonly engine = new Engine();
  private readonly code = find("spelling", HTMLElement);

  constructor(private readonly form: Form) {
    onSubmit("spell-form", () => this.spell());
    onClick("insert", () => {
      form.source.insert(this.code.textContent);
    });
    form.onChange((change) => {
      if (change === "load") {
        this.engine.stop();
        this.show("");
      }
    });
  }

  private async spell(): Promise<void> {
    const { language } = this.form;
    const text = find("spell-value", HTMLInputElement).value;
    const isNumber = find("spell-kind", HTMLSelectElement).value === "number";
    if (isNumber && !/^(?:-?\d+|0x[\da-f]+)$/i.test(text.trim())) {
      this.show("", "error: write a whole number, in decimal or after 0x");
      return;
    }
    const subject = isNumber ? { number: String(BigInt(text)) } : { text };
    const harden = has(language, "harden") ? Number(find("harden", HTMLSelectElement).value) : 0;
    this.show("");
    const answer = await this.engine.perform({ task: "spell", language, harden, ...subject });
    if (answer !== "stopped") {
      this.show(answer.value?.trimEnd() ?? "", rendered(answer.diagnostics));
    }
  }

  private show(code: string, error = ""): void {
    this.code.textContent = code;
    find("spell-result", HTMLElement).hidden = code === "";
    find("spell-error", HTMLElement).textContent = error;
  }
}
