// Writes the site to web/dist. The one argument is the path of the compiled engine.

import { copyFileSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

import { build } from "esbuild";

import { readExamples } from "./examples";

const WEB = join(import.meta.dirname, "..");
const DIST = join(WEB, "dist");

/** The most that a visitor downloads from a server that compresses. */
const MAX_BYTES = 1_500_000;

async function bundle(engine: string): Promise<void> {
  const examples = readExamples().map(({ name, work }) => ({ name, work }));
  rmSync(DIST, { recursive: true, force: true });
  await build({
    absWorkingDir: WEB,
    entryPoints: {
      index: "src/index.html",
      icon: "src/icon.svg",
      style: "src/style/index.css",
      main: "src/main.ts",
      worker: "src/engine/worker.ts",
    },
    loader: { ".html": "copy", ".svg": "copy" },
    define: { BUNDLED_EXAMPLES: JSON.stringify(examples) },
    outdir: DIST,
    bundle: true,
    minify: true,
    format: "iife",
    target: "es2022",
  });
  copyFileSync(engine, join(DIST, "esolift.wasm"));
}

/** Prints each file's compressed size, and gives their sum. */
function reportSizes(): number {
  const report = (bytes: number, name: string): void => {
    console.log(`${(bytes / 1000).toFixed(1).padStart(8)} kB  ${name}`);
  };
  let total = 0;
  for (const name of readdirSync(DIST)) {
    const bytes = gzipSync(readFileSync(join(DIST, name))).length;
    report(bytes, name);
    total += bytes;
  }
  report(total, "in web/dist, compressed with gzip");
  return total;
}

const [engine, ...others] = process.argv.slice(2);
if (engine === undefined || others.length > 0) {
  console.error("usage: npm run bundle -- ENGINE.wasm");
  process.exit(2);
}
await bundle(engine);
if (reportSizes() > MAX_BYTES) {
  console.error(`error: the site must stay under ${MAX_BYTES / 1000} kB`);
  process.exit(1);
}
