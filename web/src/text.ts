// Wording that several parts of the page share.

import type { Diagnostic } from "./engine";

export function grouped(number: number): string {
  return number.toLocaleString("en");
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** The message for a limit ends with the command's option that sets it. */
const LIMIT = /\((--[a-z-]+)\)$/;

export function rendered(diagnostics: Diagnostic[]): string {
  const render = ({ message, rendered }: Diagnostic): string => {
    const option = LIMIT.exec(message)?.[1];
    const help = option ? `\nhelp: this page's limits are fixed, but the native compiler takes ${option}` : "";
    return rendered.trimEnd() + help;
  };
  return diagnostics.map(render).join("\n\n");
}
