// The visitor's drafts in the browser's storage. Each language has its own key, so that tabs with
// different languages do not overwrite each other.

import * as v from "valibot";

import type { LanguageName } from "./engine";
import { LANGUAGE_NAMES } from "./languages";
import { parseWork, type Unreadable, VERSION, type Work } from "./work";

const LANGUAGE_KEY = "esolift.language";
const DRAFT_PREFIX = "esolift.draft.";

const Versioned = v.object({ version: v.pipe(v.number(), v.integer(), v.minValue(1)) });

/** What the browser would not store, because storage is forbidden or full. It lasts until a reload. */
const unsaved = new Map<string, string>();

function read(key: string): string | null {
  try {
    return unsaved.get(key) ?? localStorage.getItem(key);
  } catch {
    return null;
  }
}

function write(key: string, value: string): boolean {
  try {
    localStorage.setItem(key, value);
    unsaved.delete(key);
    return true;
  } catch {
    unsaved.set(key, value);
    return false;
  }
}

export function loadLanguage(): LanguageName {
  const stored = read(LANGUAGE_KEY);
  return LANGUAGE_NAMES.find((name) => name === stored) ?? "16b64";
}

export function saveLanguage(language: LanguageName): void {
  write(LANGUAGE_KEY, language);
}

export function loadDraft(language: LanguageName): Work | Unreadable | null {
  const text = read(DRAFT_PREFIX + language);
  if (text === null) {
    return null;
  }
  try {
    const stored: unknown = JSON.parse(text);
    if (v.parse(Versioned, stored).version > VERSION) {
      return "later version";
    }
    const work = parseWork(stored);
    return work.language === language ? work : "damaged";
  } catch {
    return "damaged";
  }
}

/** Says whether the draft will survive a reload. */
export function saveDraft(work: Work): boolean {
  saveLanguage(work.language);
  return write(DRAFT_PREFIX + work.language, JSON.stringify({ version: VERSION, ...work }));
}
