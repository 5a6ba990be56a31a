// What the page must know of each language.

import type { LanguageName } from "./engine";

/** The parts of the page that only some languages have. `data-feature` names them in the markup. */
export type Feature = "map" | "entry" | "seed" | "failure-rate" | "odds" | "spell" | "harden";

export interface Language {
  title: string;
  extension: string;
  summary: string;
  readsInput: boolean;
  features: Feature[];
  /** The example that a new visitor sees. */
  starter: string;
}

export const LANGUAGES: Record<LanguageName, Language> = {
  "16b64": {
    title: "16b64",
    extension: "16b",
    summary: "A stack, and ten arbitrary constants. By Nicbudd",
    readsInput: true,
    features: ["seed", "odds", "spell"],
    starter: "sierpinski",
  },
  justif: {
    title: "JUSTIF",
    extension: "justif",
    summary: "Just if and recursion. By Gerson Kurz",
    readsInput: true,
    features: [],
    starter: "hanoi",
  },
  java2k: {
    title: "Java2K",
    extension: "j2k",
    summary: "Functions that work nine times in ten. By Gerson Kurz",
    readsInput: false,
    features: ["seed", "failure-rate", "odds", "spell", "harden"],
    starter: "eight naive",
  },
  javscript: {
    title: "Jav*script",
    extension: "js",
    summary: "Dynamic scope, and functions are strings. By Sandro Maffiodo",
    readsInput: false,
    features: [],
    starter: "table",
  },
  brainfrick: {
    title: "brainfrick",
    extension: "frick",
    summary: "brainfuck with Java's classes. By Luke Bemish",
    readsInput: true,
    features: ["map", "entry"],
    starter: "greeting",
  },
};

export const LANGUAGE_NAMES = Object.keys(LANGUAGES) as LanguageName[];

export function has(language: LanguageName, feature: Feature): boolean {
  return LANGUAGES[language].features.includes(feature);
}
