// A visitor's work: a program with all its settings. Links and drafts store it, so its form is fixed.
// See "Stored formats" in docs/playground.md before changing it.

import * as v from "valibot";

import type { LanguageName } from "./engine";
import { LANGUAGE_NAMES } from "./languages";

export const VERSION = 1;

const text = v.optional(v.string(), "");

/** The settings are kept as they were typed, so that a half-typed one survives a reload too. */
const Work = v.object({
  language: v.picklist(LANGUAGE_NAMES),
  source: v.string(),
  map: text,
  input: text,
  seed: text,
  failureRate: text,
  entry: text,
  arguments: text,
  breakpoints: v.optional(v.array(v.pipe(v.number(), v.integer(), v.minValue(1))), () => []),
});

export type Work = v.InferOutput<typeof Work>;

/** Why a link or a draft cannot be opened. */
export type Unreadable = "damaged" | "later version";

/** Throws if `stored` is no work. */
export function parseWork(stored: unknown): Work {
  return v.parse(Work, stored);
}

export function emptyWork(language: LanguageName): Work {
  return parseWork({ language, source: "" });
}

export function isSameWork(one: Work, other: Work): boolean {
  // Parsing puts the fields in one order.
  return JSON.stringify(parseWork(one)) === JSON.stringify(parseWork(other));
}
