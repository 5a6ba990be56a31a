// The row of tabs above the tools. It is one stop for the Tab key, and the arrow keys move within it.

import { find } from "./dom";

export type TabName = "debugger" | "ir" | "odds" | "spell";

const NAMES: TabName[] = ["debugger", "ir", "odds", "spell"];

function tabOf(name: TabName): HTMLButtonElement {
  return find(`${name}-tab`, HTMLButtonElement);
}

export class Tabs {
  current: TabName = "debugger";
  onSelect: (() => void) | undefined;

  constructor() {
    for (const name of NAMES) {
      tabOf(name).addEventListener("click", () => {
        this.select(name);
      });
      tabOf(name).addEventListener("keydown", (event) => {
        this.move(event);
      });
    }
    this.select(this.current);
  }

  select(chosen: TabName): void {
    this.current = chosen;
    for (const name of NAMES) {
      tabOf(name).setAttribute("aria-selected", String(name === chosen));
      tabOf(name).tabIndex = name === chosen ? 0 : -1;
      find(`${name}-panel`, HTMLElement).hidden = name !== chosen;
    }
    this.onSelect?.();
  }

  /** For after a change of language, which may have hidden the current tab. */
  leaveHiddenTab(): void {
    if (tabOf(this.current).hidden) {
      this.select("debugger");
    }
  }

  private move(event: KeyboardEvent): void {
    const shown = NAMES.filter((name) => !tabOf(name).hidden);
    const index = shown.indexOf(this.current);
    const targets: Record<string, number> = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 };
    const target = targets[event.key];
    const name = target === undefined ? undefined : shown.at(target % shown.length);
    if (name) {
      event.preventDefault();
      this.select(name);
      tabOf(name).focus();
    }
  }
}
