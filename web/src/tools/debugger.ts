// The debugger's controls. The engine keeps nothing between moves, so a session is its request and its last stop.

import type { Activity } from "../activity";
import { element, find, onClick } from "../dom";
import { breakpointLines, toggleBreakpoint } from "../editor/breakpoints";
import { type Span, spanOf } from "../editor/positions";
import { hideStep, showStep } from "../editor/step";
import type { Conditions, Move, Program, Stop } from "../engine";
import type { Form } from "../form";
import type { Output } from "../output";
import { conditionsOf, programOf } from "../requests";
import { grouped, rendered } from "../text";
import { drawState } from "./state";

const MOVES = ["back", "step", "next", "finish", "continue"] as const;

/** How many characters of its line are quoted on each side of a step. */
const CONTEXT = 16;

interface Session {
  program: Program;
  conditions: Conditions;
  stop: Stop | undefined;
  /** The move that is being made, and those that were asked for since. Quick clicks must all count. */
  moves: Move[];
}

function randomSeed(): string {
  return String(crypto.getRandomValues(new Uint32Array(1))[0]);
}

function describe({ reason, count, status, step, refusal }: Stop): string {
  const place = step ? `, line ${step.line}` : "";
  const descriptions: Record<Stop["reason"], string> = {
    step: `Step ${grouped(count)}${place}`,
    breakpoint: `Step ${grouped(count)}, at the breakpoint${step ? ` on line ${step.line}` : ""}`,
    error: `Failed in step ${grouped(count)}`,
    failure: `Failed after step ${grouped(count)}`,
    exit: `Ended with status ${status ?? 0}`,
  };
  return descriptions[reason] + (refusal === null ? "" : `: ${refusal}`);
}

export class Debugger {
  private readonly position = find("position", HTMLElement);
  private readonly excerpt = find("excerpt", HTMLElement);
  private readonly state = find("state", HTMLElement);
  private readonly hint = find("debugger-hint", HTMLElement);
  private session: Session | undefined;

  constructor(
    private readonly form: Form,
    private readonly activity: Activity,
    private readonly output: Output,
  ) {
    for (const move of MOVES) {
      onClick(move, () => {
        this.ask(move);
      });
    }
    onClick("toggle-breakpoint", () => toggleBreakpoint(form.source.view));
    form.onChange((change) => {
      if (this.session && change !== "breakpoints") {
        activity.stop();
      }
    });
  }

  /** Starts a session, stopped before the first step. */
  restart(): void {
    this.start([]);
    find("debugger-panel", HTMLElement).scrollIntoView({ block: "nearest" });
  }

  private start(moves: Move[]): void {
    this.activity.begin(() => {
      this.end("Stopped");
    });
    this.output.reset("Debugging");
    const work = this.form.read();
    const conditions = conditionsOf(work);
    if (typeof conditions === "string") {
      this.fail(conditions);
      return;
    }
    conditions.seed ??= randomSeed();
    this.session = { program: programOf(work), conditions, stop: undefined, moves: ["stay", ...moves] };
    void this.makeMoves(this.session);
  }

  private ask(move: Move): void {
    if (!this.session) {
      this.start(move === "continue" ? [move] : []);
    } else if (this.session.moves.push(move) === 1) {
      void this.makeMoves(this.session);
    }
  }

  private async makeMoves(session: Session): Promise<void> {
    const { program, conditions, moves } = session;
    for (let move = moves[0]; move !== undefined; move = moves[0]) {
      const breakpoints = breakpointLines(this.form.source.view.state);
      const from = session.stop?.moment ?? 1;
      this.output.replay();
      this.state.setAttribute("aria-busy", "true");
      const request = { task: "debug", program, conditions, from, move, breakpoints } as const;
      const answer = await this.activity.engine.perform(request, this.output.append);
      if (answer === "stopped") {
        return;
      }
      const stop = answer.value;
      if (stop === null) {
        this.fail(rendered(answer.diagnostics));
        return;
      }
      this.output.endReplay();
      this.show(stop, session);
      session.stop = stop;
      moves.shift();
      // A session that starts with Continue must not pass a breakpoint on its very first step.
      if (move === "stay" && moves[0] === "continue" && stop.step && breakpoints.includes(stop.step.line)) {
        moves.shift();
      }
    }
  }

  private show(stop: Stop, { program, stop: previous }: Session): void {
    this.output.settle("Debugging", stop.error ? rendered([stop.error]) : "");
    this.hint.hidden = true;
    this.position.textContent = describe(stop);
    this.state.replaceChildren(...drawState(program.language, stop.state, previous?.state));
    this.state.setAttribute("aria-busy", "false");
    this.centrePointer();

    const { view } = this.form.source;
    const range = stop.step ?? stop.error?.range;
    if (range?.file === 0) {
      const span = spanOf(view.state.doc, range);
      showStep(view, span);
      this.quote(span);
    } else {
      hideStep(view);
      this.excerpt.replaceChildren();
    }
  }

  private centrePointer(): void {
    const cell = this.state.querySelector<HTMLElement>("[aria-current]");
    const tape = cell?.parentElement;
    if (cell && tape) {
      tape.scrollLeft = cell.offsetLeft - (tape.clientWidth - cell.offsetWidth) / 2;
    }
  }

  /** Repeats the step beside the buttons, since on a phone the editor is out of sight. */
  private quote({ from, to }: Span): void {
    const { doc } = this.form.source.view.state;
    const line = doc.lineAt(from);
    const end = Math.min(to, line.to, from + 10 * CONTEXT);
    const before = doc.sliceString(Math.max(line.from, from - CONTEXT), from).trimStart();
    const after = doc.sliceString(end, Math.min(line.to, end + CONTEXT));
    this.excerpt.replaceChildren(before, element("b", "", doc.sliceString(from, end)), after);
  }

  private fail(message: string): void {
    this.activity.finish();
    this.end("Failed", message);
  }

  private end(status: string, error = ""): void {
    this.session = undefined;
    this.output.settle(status, error);
    this.hint.hidden = false;
    this.state.setAttribute("aria-busy", "false");
    for (const part of [this.position, this.excerpt, this.state]) {
      part.replaceChildren();
    }
    hideStep(this.form.source.view);
  }
}
