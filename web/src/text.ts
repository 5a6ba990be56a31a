// Wording that several parts of the page share.

import type { Diagnostic } from "./engine";

export function grouped(number: number): string {
  return number.toLocaleString("en");
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function rendered(diagnostics: Diagnostic[]): string {
  return diagnostics.map((diagnostic) => diagnostic.rendered.trimEnd()).join("\n\n");
}
