// Reads the repository's examples, with the input and options that their .toml files give.

import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

import { parse } from "smol-toml";
import * as v from "valibot";

import type { LanguageName } from "../src/engine";
import type { Example } from "../src/examples";
import { LANGUAGE_NAMES, LANGUAGES } from "../src/languages";
import { emptyWork } from "../src/work";

const FOLDER = join(import.meta.dirname, "../../examples");

/** Their tests turn failure off to get one result. But what they are meant to show is their odds. */
const MEANT_TO_FAIL = ["eight_naive", "eight_hardened"];

/** Strict, so that an example with a setting that the page would ignore fails the build. */
const Case = v.strictObject({
  stdout: v.string(),
  stdin: v.optional(v.string(), ""),
  args: v.optional(v.array(v.string()), []),
  flags: v.optional(v.strictTuple([v.picklist(["--entry", "--failure-rate"]), v.string()])),
  after: v.optional(v.array(v.string()), []),
});

export interface TestedExample extends Example {
  /** What it prints when nothing fails. */
  stdout: string;
}

function readExample(language: LanguageName, name: string): TestedExample {
  const read = (file: string): string => readFileSync(join(FOLDER, language, file), "utf8");
  const { stdout, stdin, args, flags, after } = v.parse(Case, parse(read(`${name}.toml`)));
  const files = [...after, `${name}.${LANGUAGES[language].extension}`];
  const work = {
    ...emptyWork(language),
    // The command also runs several files as one, with a line end between them.
    source: files.map(read).join("\n"),
    map: language === "brainfrick" ? read(`${name}.map`) : "",
    input: stdin,
    arguments: args.map((word) => (/^\S+$/.test(word) ? word : `"${word}"`)).join(" "),
    entry: flags?.[0] === "--entry" ? flags[1] : "",
    failureRate: flags?.[0] === "--failure-rate" && !MEANT_TO_FAIL.includes(name) ? flags[1] : "",
  };
  return { name: name.replaceAll("_", " "), work, stdout };
}

/** Those that need a JVM are in a folder of their own, which is not read. */
export function readExamples(): TestedExample[] {
  return LANGUAGE_NAMES.flatMap((language) => {
    const cases = readdirSync(join(FOLDER, language)).filter((file) => file.endsWith(".toml"));
    return cases.sort().map((file) => readExample(language, basename(file, ".toml")));
  });
}
