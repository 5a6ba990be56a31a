// The repository's examples, which the build puts into the script.

import type { LanguageName } from "./engine";
import { LANGUAGES } from "./languages";
import { emptyWork, type Work } from "./work";

export interface Example {
  name: string;
  work: Work;
}

declare const BUNDLED_EXAMPLES: Example[];

export function examplesOf(language: LanguageName): Example[] {
  return BUNDLED_EXAMPLES.filter(({ work }) => work.language === language);
}

export function starterOf(language: LanguageName): Work {
  const example = examplesOf(language).find(({ name }) => name === LANGUAGES[language].starter);
  return example?.work ?? emptyWork(language);
}
