// What the page asks of the compiler, and what it gets back. `web/engine` has the same in Rust.

export type LanguageName = "16b64" | "justif" | "java2k" | "javscript" | "brainfrick";

export interface SourceFile {
  name: string;
  text: string;
}

export interface Program {
  language: LanguageName;
  files: SourceFile[];
  /** The files that those may name. One without a name is the first that is asked for and not listed. */
  includes?: { name: string | null; text: string }[];
  /** The language's own options, as on the command line but without `--`. A switch has an empty value. */
  options?: [name: string, value: string][];
  /** As `-O0` and `--trace`. */
  unoptimised?: boolean;
  trace?: boolean;
}

export interface Conditions {
  input: string;
  /** In decimal, since it has 64 bits. Without one, each run differs. */
  seed?: string;
  arguments?: string[];
  gcStress?: boolean;
  /** Replaces the sandbox's limits by these and the command's defaults. They are in bytes and seconds. */
  unconfined?: { maxMemory?: number; timeout?: number };
}

/** Lines and columns count from 1, columns in code points. The end is just past the last character. */
export interface Range {
  /** The program's own files come first, and then those that they name. */
  file: number;
  line: number;
  column: number;
  endLine: number;
  endColumn: number;
}

export interface Diagnostic {
  severity: "error" | "warning";
  message: string;
  range: Range | null;
  label: string | null;
  help: string[];
  /** As the command prints it, with the source line and no colour. */
  rendered: string;
}

export interface Item {
  label: string | null;
  value: string;
  /** Whether a pointer rests on it. */
  isCurrent: boolean;
  note: string | null;
}

/** A part of a program's state. A list says how many items are left out before and after its own. */
export type Part = { name: string; value: string } | { name: string; before: number; items: Item[]; after: number };

export type Move = "stay" | "step" | "next" | "finish" | "back" | "continue";

export interface Stop {
  reason: "step" | "breakpoint" | "error" | "exit" | "failure";
  /** For `exit`. */
  status: number | null;
  /** For `error` and `failure`. */
  error: Diagnostic | null;
  /** The step that comes next, unless the program has failed or ended. */
  step: Range | null;
  /** How many steps have been reached. The first has the count 1. */
  count: number;
  /** Names this moment of the run, for the next request's `from`. */
  moment: number;
  state: Part[];
  /** Why the move was not made, if it was not. */
  refusal: string | null;
}

export interface OddsRow {
  kind: "output" | "error" | "endless" | "endless_output";
  /** The first is for `output`, and the second for the other kinds. */
  output?: string;
  message?: string;
  count: number;
  share: number;
  /** The 95% interval of the share. */
  interval: [number, number];
  /** A seed with which a single run ends so. */
  seed: number;
}

/** What `esolift odds --json` prints. */
export interface Odds {
  runs: number;
  seed: number;
  distinct: number;
  /** The commonest first. */
  results: OddsRow[];
}

export interface Tasks {
  check: { request: { program: Program }; value: true };
  /** The line on which each entry of a map starts, in the order of their numbers from 0. */
  entries: { request: { program: Program }; value: number[] };
  ir: { request: { program: Program }; value: string };
  /** `status` is the command's: 1 for an error or a limit, and 124 for the time. */
  run: {
    request: { program: Program; conditions: Conditions };
    value: { status: number; seed: string; seconds: number };
  };
  /**
   * Runs from the start up to the moment `from`, makes one move, and describes where that stops. The first
   * moment is 1. All that the program has printed by the stop is sent, from its start.
   * The conditions must have a seed, and the breakpoints are lines of the first file.
   */
  debug: {
    request: { program: Program; conditions: Conditions; from: number; move: Move; breakpoints: number[] };
    value: Stop;
  };
  odds: { request: { program: Program; conditions: Conditions; runs: number }; value: Odds };
  /** `harden` is from 0 to 9. The number is in decimal. */
  spell: {
    request: { language: LanguageName; harden: number } & ({ text: string } | { number: string });
    value: string;
  };
}

export type Task = keyof Tasks;

export type Request<T extends Task = Task> = { task: T } & Tasks[T]["request"];

export interface Answer<T extends Task = Task> {
  /** Null if the source is bad or the task could not be finished. The last diagnostic then says why. */
  value: Tasks[T]["value"] | null;
  /** In the order in which the command prints them. A run's error is among them. */
  diagnostics: Diagnostic[];
}
