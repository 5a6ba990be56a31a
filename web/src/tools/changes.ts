// Compares a program's state with that at the stop before.

import type { Item, Part } from "../engine";

export type List = Extract<Part, { items: Item[] }>;

export interface Cell extends Item {
  /** Its index in the whole list. On a tape, that is its distance from where the pointer started. */
  position: number;
  isChanged: boolean;
}

function valueOf(state: Part[], name: string): string | undefined {
  const part = state.find((part) => part.name === name);
  return part && "value" in part ? part.value : undefined;
}

/** The position of the first item that is shown. */
function originOf(list: List, state: Part[]): number {
  if (list.name !== "tape") {
    return list.before;
  }
  return Number(valueOf(state, "pointer")) - list.items.findIndex((item) => item.isCurrent);
}

export function isValueChanged(name: string, state: Part[], previous: Part[] | undefined): boolean {
  return previous !== undefined && valueOf(previous, name) !== valueOf(state, name);
}

function isItemChanged(name: string, item: Item, position: number, previous: Part[]): boolean {
  const old = previous.find((part) => part.name === name);
  if (!old || !("items" in old)) {
    return true;
  }
  // Bindings may share a name, and only their position tells them apart. Other labels are unique.
  if (item.label !== null && name !== "bindings") {
    return old.items.find(({ label }) => label === item.label)?.value !== item.value;
  }
  const index = position - originOf(old, previous);
  const oldItem = old.items[index];
  if (oldItem) {
    return oldItem.value !== item.value || oldItem.label !== item.label;
  }
  const wasLeftOut = index >= -old.before && index < old.items.length + old.after;
  const isUntouched = name === "tape" && item.value === "null";
  return !wasLeftOut && !isUntouched;
}

/** Nothing counts as changed at the first stop, which has no `previous`. */
export function cellsOf(list: List, state: Part[], previous: Part[] | undefined): Cell[] {
  const origin = originOf(list, state);
  return list.items.map((item, index) => {
    const position = origin + index;
    return {
      ...item,
      position,
      isChanged: previous !== undefined && isItemChanged(list.name, item, position, previous),
    };
  });
}
