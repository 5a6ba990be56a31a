// Runs source files on the built engine under Node.js, for the tests and the benchmark.

import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";

import { type Chunk, piecesBackwards } from "../src/engine/chunk";
import { perform } from "../src/engine/host";
import type { Conditions, LanguageName, Program, SourceFile } from "../src/engine/protocol";

export const ROOT = join(import.meta.dirname, "../..");

const LANGUAGES: Partial<Record<string, LanguageName>> = {
  ".16b": "16b64",
  ".justif": "justif",
  ".j2k": "java2k",
  ".js": "javscript",
  ".frick": "brainfrick",
};

/** What the command would give. */
export interface Result {
  status: number;
  stdout: string;
  stderr: string;
}

export function languageOf(path: string): LanguageName | undefined {
  return LANGUAGES[extname(path)];
}

/** The paths of the source files in a folder of the project, and below it. */
export function sourcesIn(folder: string): string[] {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" });
  return names
    .filter(languageOf)
    .sort()
    .map((name) => join(ROOT, folder, name));
}

/** Reads a program, with the maps beside it. `earlier` names files beside it that come before it. */
export function readProgram(path: string, earlier: string[] = []): Program {
  const language = languageOf(path);
  if (language === undefined) {
    throw new Error(`${path} is in no language of ours`);
  }
  const folder = dirname(path);
  const read = (name: string): SourceFile => ({ name, text: readFileSync(join(folder, name), "utf8") });
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return {
    language,
    files: [...earlier, basename(path)].map(read),
    includes: names.filter((name) => name.endsWith(".map")).map(read),
  };
}

let compiled: Promise<WebAssembly.Module> | undefined;

export async function run(program: Program, conditions: Conditions): Promise<Result> {
  compiled ??= WebAssembly.compile(readFileSync(join(ROOT, "web/dist/esolift.wasm")));
  const chunks: Chunk[] = [];
  const request = { task: "run", program, conditions } as const;
  const { value, diagnostics } = await perform(await compiled, request, (chunk) => chunks.push(chunk));
  const written = { output: "", error: "" };
  for (const { stream, text } of piecesBackwards(chunks)) {
    written[stream] = text + written[stream];
  }
  // The command prints the compiler's warnings before the program starts, and the rest after it.
  const messages = diagnostics.map(({ rendered }) => `${rendered}\n`);
  const firstError = diagnostics.findIndex(({ severity }) => severity === "error");
  messages.splice(firstError < 0 ? messages.length : firstError, 0, written.error);
  return { status: value?.status ?? 2, stdout: written.output, stderr: messages.join("") };
}
