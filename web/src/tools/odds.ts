// Runs a random program many times, and charts how often it ends in each way.

import type { Activity } from "../activity";
import { button, element, find, onSubmit } from "../dom";
import type { Odds, OddsRow } from "../engine";
import type { Form } from "../form";
import { conditionsOf, programOf } from "../requests";
import { counted, grouped, rendered } from "../text";

/** Each failure of a Java2K program gives another random result. Rare ones beyond the first few share a bar. */
const MIN_BARS = 4;
const MAX_BARS = 32;
const MIN_SHARE = 0.005;

function percent(share: number): string {
  return `${(100 * share).toFixed(2)}%`;
}

function drawBar(share: number, interval?: [number, number]): HTMLElement {
  const fill = element("span", "fill");
  fill.style.width = percent(share);
  const track = element("span", "track", fill);
  if (interval) {
    const [low, high] = interval;
    const whisker = element("span", "whisker");
    whisker.style.left = percent(low);
    whisker.style.width = percent(high - low);
    track.append(whisker);
    track.title = `95% interval: ${percent(low)} to ${percent(high)}`;
    track.setAttribute("role", "img");
  }
  return track;
}

export class OddsChart {
  private readonly trials = find("trials", HTMLInputElement);
  private readonly caption = find("odds-caption", HTMLElement);
  private readonly error = find("odds-error", HTMLElement);
  private readonly chart = find("chart", HTMLElement);
  private isMeasuring = false;

  constructor(
    private readonly form: Form,
    private readonly activity: Activity,
    private readonly run: () => void,
  ) {
    const hint = this.caption.textContent;
    onSubmit("odds-form", () => this.measure());
    form.onChange((change) => {
      if (change === "load" || change === "program") {
        if (this.isMeasuring) {
          activity.stop();
        }
        this.show(hint);
      }
    });
  }

  private async measure(): Promise<void> {
    const work = this.form.read();
    const conditions = conditionsOf(work);
    if (typeof conditions === "string") {
      this.show("", conditions);
      return;
    }
    this.activity.begin(() => {
      this.isMeasuring = false;
      this.show("Stopped");
    });
    this.isMeasuring = true;
    this.show("Measuring…");
    const runs = this.trials.valueAsNumber;
    const answer = await this.activity.engine.perform({ task: "odds", program: programOf(work), conditions, runs });
    if (answer === "stopped") {
      return;
    }
    this.isMeasuring = false;
    this.activity.finish();
    if (answer.value === null) {
      this.show("", rendered(answer.diagnostics));
    } else {
      this.draw(answer.value);
    }
  }

  private show(caption: string, error = ""): void {
    this.caption.textContent = caption;
    this.error.textContent = error;
    this.chart.replaceChildren();
  }

  private draw({ runs, distinct, results }: Odds): void {
    this.show(`${counted(runs, "trial")} gave ${counted(distinct, "different result")}.`);
    const shown = results.slice(0, MAX_BARS).filter(({ share }, rank) => rank < MIN_BARS || share >= MIN_SHARE);
    this.chart.append(...shown.map((row) => this.drawRow(row)));
    if (distinct > shown.length) {
      const share = 1 - shown.reduce((sum, row) => sum + row.count, 0) / runs;
      const label = element("span", "result", `${grouped(distinct - shown.length)} more`);
      this.chart.append(element("li", "others", label, drawBar(share), element("span", "percent", percent(share))));
    }
  }

  private drawRow({ kind, output, message, share, interval, seed }: OddsRow): HTMLElement {
    const text = kind === "output" ? JSON.stringify(output) : (message ?? kind);
    const label = element("span", "result", text);
    label.title = text;
    const replay = button("Replay", () => {
      this.form.setSeed(String(seed));
      this.run();
    });
    replay.title = `Use the seed ${seed}, which gives this result`;
    const row = element("li", "", label, drawBar(share, interval), element("span", "percent", percent(share)), replay);
    row.classList.toggle("abnormal", kind !== "output");
    return row;
  }
}
