// Puts a visitor's work in the engine's terms.

import type { Conditions, Program } from "./engine";
import { has, LANGUAGES } from "./languages";
import type { Work } from "./work";

const MAX_SEED = 2n ** 64n - 1n;

export function programOf(work: Work): Program {
  const { language } = work;
  const options: [string, string][] = [];
  if (has(language, "failure-rate") && work.failureRate.trim() !== "") {
    options.push(["failure-rate", work.failureRate.trim()]);
  }
  if (has(language, "entry") && work.entry.trim() !== "") {
    options.push(["entry", work.entry.trim()]);
  }
  return {
    language,
    files: [{ name: `program.${LANGUAGES[language].extension}`, text: work.source }],
    includes: has(language, "map") ? [{ name: null, text: work.map }] : [],
    options,
  };
}

/** Splits at blanks, except between double quotes. */
function splitWords(text: string): string[] {
  return Array.from(text.matchAll(/"([^"]*)"|\S+/g), ([word, quoted]) => quoted ?? word);
}

/** Gives a message instead if the seed is bad. The engine checks the other settings. */
export function conditionsOf(work: Work): Conditions | string {
  const conditions: Conditions = { input: work.input };
  if (has(work.language, "entry")) {
    conditions.arguments = splitWords(work.arguments);
  }
  const seed = work.seed.trim();
  if (has(work.language, "seed") && seed !== "") {
    if (!/^\d+$/.test(seed) || BigInt(seed) > MAX_SEED) {
      return `error: the seed must be a whole number from 0 to ${String(MAX_SEED)}, or empty`;
    }
    conditions.seed = seed;
  }
  return conditions;
}
