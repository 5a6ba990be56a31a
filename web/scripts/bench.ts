// Times the workloads of `benches` on the built engine, as multiples of the native interpreter's time.

import { execFileSync } from "node:child_process";
import { relative } from "node:path";

import { readProgram, ROOT, run, sourcesIn } from "./programs";

/** In seconds. Any limit makes the program look at the clock, as it does in the page. */
const TIMEOUT = 600;

async function timed<T>(action: () => T | Promise<T>): Promise<[T, number]> {
  const start = performance.now();
  const result = await action();
  return [result, (performance.now() - start) / 1000];
}

const [command, filter = ""] = process.argv.slice(2);
if (command === undefined) {
  console.error("usage: npm run bench -- ESOLIFT [PART-OF-A-NAME]");
  process.exit(2);
}

const ratios: number[] = [];
console.log("| workload | native interpreter | WebAssembly |\n| --- | --: | --: |");
for (const path of sourcesIn("benches").filter((path) => relative(ROOT, path).includes(filter))) {
  const program = readProgram(path);
  const options: [string, string][] = program.language === "java2k" ? [["failure-rate", "0"]] : [];
  const words = ["run", "--engine=interp", ...options.map(([name, value]) => `--${name}=${value}`), path];
  const [expected, native] = await timed(() => execFileSync(command, words, { input: "", maxBuffer: Infinity }));
  const [result, web] = await timed(() =>
    run({ ...program, options }, { input: "", unconfined: { timeout: TIMEOUT } }),
  );
  if (result.status !== 0 || result.stdout !== expected.toString()) {
    throw new Error(`${path} gives another result in WebAssembly. ${result.stderr}`);
  }
  ratios.push(web / native);
  console.log(`| ${relative(ROOT, path)} | ${native.toFixed(2)} s | ${(web / native).toFixed(2)} |`);
}
const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
console.log(`| geometric mean | | ${mean.toFixed(2)} |`);
