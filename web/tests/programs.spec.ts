// Runs the programs of `tests/programs` and `examples` on the WebAssembly build, and expects what the native
// engines must give. `tests/support/case.rs` describes the TOML file beside each.

import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, extname, join, relative } from "node:path";
import { parseArgs } from "node:util";

import { expect, test } from "@playwright/test";
import { parse } from "smol-toml";

import { perform } from "../src/engine/host";
import type { Conditions, LanguageName, Program, SourceFile } from "../src/engine/protocol";

const ROOT = join(import.meta.dirname, "../..");

const LANGUAGES: Partial<Record<string, LanguageName>> = {
  ".16b": "16b64",
  ".justif": "justif",
  ".j2k": "java2k",
  ".js": "javscript",
  ".frick": "brainfrick",
};

interface Case {
  flags?: string[];
  after?: string[];
  args?: string[];
  heavy?: boolean;
  stdin?: string;
  stdout: string;
  status?: number;
  stderr?: string;
}

interface Result {
  status: number;
  stdout: string;
  stderr: string;
}

let compiled: Promise<WebAssembly.Module> | undefined;

async function run(program: Program, conditions: Conditions): Promise<Result> {
  compiled ??= WebAssembly.compile(readFileSync(join(ROOT, "web/dist/esolift.wasm")));
  const written = { output: "", error: "" };
  const { value, diagnostics } = await perform(await compiled, { task: "run", program, conditions }, (stream, text) => {
    written[stream] += text;
  });
  // The command prints the compiler's warnings before the program starts, and the rest after it.
  const messages = diagnostics.map(({ rendered }) => `${rendered}\n`);
  const firstError = diagnostics.findIndex(({ severity }) => severity === "error");
  messages.splice(firstError < 0 ? messages.length : firstError, 0, written.error);
  return { status: value?.status ?? 2, stdout: written.output, stderr: messages.join("") };
}

function requestFor(path: string, language: LanguageName, fields: Case): [Program, Conditions] {
  const folder = dirname(path);
  const read = (name: string): SourceFile => ({ name, text: readFileSync(join(folder, name), "utf8") });
  const { values } = parseArgs({
    args: fields.flags ?? [],
    options: {
      entry: { type: "string" },
      "failure-rate": { type: "string" },
      "max-memory": { type: "string" },
      trace: { type: "boolean" },
      "trace-failures": { type: "boolean" },
    },
  });
  const { trace, "max-memory": maxMemory, ...own } = values;
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const program: Program = {
    language,
    files: [...(fields.after ?? []), basename(path)].map(read),
    includes: names.filter((name) => name.endsWith(".map")).map(read),
    options: Object.entries(own).map(([name, value]) => [name, typeof value === "string" ? value : ""]),
    trace,
  };
  // Every test gives its limit in MiB.
  const unconfined = maxMemory === undefined ? {} : { maxMemory: Number(maxMemory.replace(/M$/, "")) << 20 };
  return [program, { input: fields.stdin ?? "", arguments: fields.args, unconfined }];
}

for (const parent of ["examples", "tests/programs"]) {
  for (const name of readdirSync(join(ROOT, parent), { recursive: true, encoding: "utf8" }).sort()) {
    const path = join(ROOT, parent, name);
    const language = LANGUAGES[extname(name)];
    const stem = path.slice(0, -extname(name).length);
    if (language === undefined || stem.endsWith("library") || name.startsWith("brainfrick-java")) {
      continue;
    }
    const fields = parse(readFileSync(`${stem}.toml`, "utf8")) as unknown as Case;
    if (fields.flags?.includes("--allow-exec")) {
      continue;
    }
    test(relative(ROOT, path), async () => {
      const [program, conditions] = requestFor(path, language, fields);
      const expected = { status: fields.status ?? 0, stdout: fields.stdout, stderr: fields.stderr ?? "" };
      const stressed = { ...conditions, gcStress: !fields.heavy };
      expect(await run(program, conditions), "optimised").toEqual(expected);
      expect(await run(program, stressed), "with GC stress").toEqual(expected);
      expect(await run({ ...program, unoptimised: true }, stressed), "at -O0").toEqual(expected);
    });
  }
}
