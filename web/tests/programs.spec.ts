// Runs the programs of `tests/programs` and `examples` on the WebAssembly build, and expects what the native
// engines must give. `tests/support/case.rs` describes the TOML file beside each.

import { readFileSync } from "node:fs";
import { extname, relative } from "node:path";
import { parseArgs } from "node:util";

import { expect, test } from "@playwright/test";
import { parse } from "smol-toml";

import { readProgram, ROOT, run, sourcesIn } from "../scripts/programs";
import type { Conditions, Program } from "../src/engine/protocol";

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

function requestFor(path: string, fields: Case): [Program, Conditions] {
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
  const program: Program = {
    ...readProgram(path, fields.after),
    options: Object.entries(own).map(([name, value]) => [name, typeof value === "string" ? value : ""]),
    trace,
  };
  // Every test gives its limit in MiB.
  const unconfined = maxMemory === undefined ? {} : { maxMemory: Number(maxMemory.replace(/M$/, "")) << 20 };
  return [program, { input: fields.stdin ?? "", arguments: fields.args, unconfined }];
}

for (const path of ["examples", "tests/programs"].flatMap(sourcesIn)) {
  const stem = path.slice(0, -extname(path).length);
  if (stem.endsWith("library") || relative(ROOT, path).includes("brainfrick-java")) {
    continue;
  }
  const fields = parse(readFileSync(`${stem}.toml`, "utf8")) as unknown as Case;
  if (fields.flags?.includes("--allow-exec")) {
    continue;
  }
  test(relative(ROOT, path), async () => {
    const [program, conditions] = requestFor(path, fields);
    const expected = { status: fields.status ?? 0, stdout: fields.stdout, stderr: fields.stderr ?? "" };
    const stressed = { ...conditions, gcStress: !fields.heavy };
    expect(await run(program, conditions), "optimised").toEqual(expected);
    expect(await run(program, stressed), "with GC stress").toEqual(expected);
    expect(await run({ ...program, unoptimised: true }, stressed), "at -O0").toEqual(expected);
  });
}
