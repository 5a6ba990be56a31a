// The one program that is under way: a run, a debugging session or a measurement of odds.

import { find } from "./dom";
import { Engine } from "./engine";

export class Activity {
  readonly engine = new Engine();
  private readonly stopButton = find("stop", HTMLButtonElement);
  private onStop: (() => void) | undefined;

  constructor() {
    this.stopButton.addEventListener("click", () => {
      this.stop();
    });
  }

  /** Stops what is under way. `onStop` is called if the new activity is stopped before it finishes. */
  begin(onStop: () => void): void {
    this.stop();
    this.onStop = onStop;
    this.stopButton.disabled = false;
  }

  finish(): void {
    this.onStop = undefined;
    // A button that is disabled while it has the focus leaves a keyboard user nowhere.
    if (document.activeElement === this.stopButton) {
      find("run", HTMLButtonElement).focus();
    }
    this.stopButton.disabled = true;
  }

  stop(): void {
    const { onStop } = this;
    this.engine.stop();
    this.finish();
    onStop?.();
  }
}
