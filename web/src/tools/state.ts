// Draws a program's state as what it is: a stack, a row of cells, or a chain of scopes.

import { element } from "../dom";
import type { LanguageName, Part } from "../engine";
import { grouped } from "../text";
import { type Cell, cellsOf, isValueChanged, type List } from "./changes";

function drawValue(value: string, isChanged: boolean): HTMLElement {
  return element(isChanged ? "mark" : "span", "value", value);
}

function drawLeftOut(count: number): HTMLElement[] {
  return count === 0 ? [] : [element("li", "left-out", `${grouped(count)} more`)];
}

/** A 16b64 word in decimal, and as the characters that `C` would print if they are visible. */
function explainWord(hex: string): string {
  const word = parseInt(hex, 16);
  const text = String.fromCharCode(word >> 8, word & 0xff).replaceAll("\0", "");
  return /^[ -~]+$/.test(text) ? `${word} ${JSON.stringify(text)}` : String(word);
}

/** The top of the stack is drawn first. */
function drawStack(list: List, cells: Cell[], language: LanguageName): HTMLElement {
  const rows = cells.toReversed().map((cell, depth) => {
    const note = language === "16b64" ? explainWord(cell.value) : "";
    const label = element("span", "label", depth === 0 ? "top" : String(depth));
    return element("li", "", label, drawValue(cell.value, cell.isChanged), element("span", "note", note));
  });
  return element("ol", "stack", ...rows, ...drawLeftOut(list.before));
}

function drawCells(list: List, cells: Cell[]): HTMLElement {
  const boxes = cells.map((cell) => {
    const label = element("span", "label", cell.label ?? String(cell.position));
    const box = element("li", "", label, drawValue(cell.value, cell.isChanged));
    box.classList.toggle("blank", list.name === "tape" && cell.value === "null");
    if (cell.isCurrent) {
      box.setAttribute("aria-current", "true");
    }
    return box;
  });
  const kind = list.name === "tape" ? "cells tape" : "cells";
  return element("ol", kind, ...drawLeftOut(list.before), ...boxes, ...drawLeftOut(list.after));
}

/** The innermost scope is drawn first, since a name is looked up from there. */
function drawScopes(list: List, cells: Cell[]): HTMLElement {
  const scopes: { maker: string; names: Set<string | null>; rows: HTMLElement[] }[] = [];
  const seen = new Set<string | null>();
  for (const cell of cells.toReversed()) {
    const [maker = ""] = (cell.note ?? "").split("; shadows ");
    let scope = scopes.at(-1);
    // The calls of a recursion are all made at one place. A name that repeats shows where the next begins.
    if (scope?.maker !== maker || scope.names.has(cell.label)) {
      scope = { maker, names: new Set(), rows: [] };
      scopes.push(scope);
    }
    const row = element("li", "", element("span", "name", cell.label ?? ""), drawValue(cell.value, cell.isChanged));
    if (seen.has(cell.label)) {
      row.className = "shadowed";
      row.append(element("span", "note", "shadowed"));
    }
    scope.rows.unshift(row);
    scope.names.add(cell.label);
    seen.add(cell.label);
  }
  const boxes = scopes.map(({ maker, rows }) => {
    const title = maker.replace(/ at program\.js:(\d+):\d+/, " on line $1");
    return element("li", "scope", element("p", "label", title), element("ul", "", ...rows));
  });
  return element("ol", "scopes", ...boxes, ...drawLeftOut(list.before));
}

function drawList(list: List, cells: Cell[], language: LanguageName): HTMLElement {
  if (cells.length === 0) {
    return element("p", "left-out", "empty");
  }
  switch (list.name) {
    case "stack":
    case "buffer":
      return drawStack(list, cells, language);
    case "bindings":
      return drawScopes(list, cells);
    default:
      return drawCells(list, cells);
  }
}

/** What differs from `previous` is put in a `mark` element. */
export function drawState(language: LanguageName, state: Part[], previous: Part[] | undefined): HTMLElement[] {
  const registers = element("div", "registers");
  const lists: HTMLElement[] = [];
  for (const part of state) {
    const drawn = element("div", "part", element("h3", "", part.name));
    drawn.dataset.part = part.name;
    if ("value" in part) {
      drawn.append(drawValue(part.value, isValueChanged(part.name, state, previous)));
      registers.append(drawn);
    } else {
      drawn.append(drawList(part, cellsOf(part, state, previous), language));
      lists.push(drawn);
    }
  }
  return [registers, ...lists];
}
