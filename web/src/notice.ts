// The bar for messages about links and drafts.

import { button, element, find } from "./dom";

const bar = find("notice", HTMLElement);

export function clearNotice(): void {
  bar.replaceChildren();
}

export function showNotice(kind: "news" | "trouble", message: string, ...controls: HTMLElement[]): void {
  const dismiss = button("Dismiss", clearNotice);
  bar.replaceChildren(element("div", `bar ${kind}`, element("p", "", message), ...controls, dismiss));
}
