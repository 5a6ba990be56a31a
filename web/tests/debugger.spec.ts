import type { Locator } from "@playwright/test";

import { expect, type Playground, test } from "./playground";

function part({ page }: Playground, name: string): Locator {
  return page.locator(`[data-part="${name}"]`);
}

async function press(playground: Playground, ...buttons: string[]): Promise<void> {
  for (const name of buttons) {
    await playground.button(name).click();
  }
}

async function expectStep({ source }: Playground, code: string): Promise<void> {
  await expect.poll(async () => (await source.locator(".step").allTextContents()).join("")).toBe(code);
}

const CALLS = `var x = 1;
var f = function () {
  var x = 2;
  print(x);
};
f();
f();
print(x);`;

test("steps go forwards and back over a stack, and mark what has changed", async ({ playground, page }) => {
  await playground.write("16b64", "01X");
  await press(playground, "Debug");
  await expectStep(playground, "0");
  await expect(part(playground, "stack")).toContainText("empty");

  await press(playground, "Step", "Step");
  await expectStep(playground, "X");
  await expect(part(playground, "stack").locator(".value")).toHaveText(["14bc", "1c72"]);
  await expect(page.locator("#state mark")).toHaveText(["14bc"]);

  await press(playground, "Step");
  await expect(page.locator("#position")).toHaveText("Ended with status 0");
  await expectStep(playground, "");

  await press(playground, "Back", "Back");
  await expectStep(playground, "1");
  await expect(part(playground, "stack").locator(".value")).toHaveText(["1c72"]);
});

test("Continue stops at a breakpoint, and the scope chain shows shadowing", async ({ playground, page }) => {
  await playground.write("Jav*script", CALLS);
  await playground.clickLineNumber(4);
  await expect(page.locator(".breakpoint")).toHaveCount(1);
  await press(playground, "Continue");
  await expect(page.locator("#position")).toContainText("at the breakpoint on line 4");
  await expect(page.locator(".scope > .label")).toHaveText(["made by the call on line 6", "made at the top level"]);
  await expect(page.locator(".scope").first().locator("mark")).toHaveText("2");
  await expect(page.locator(".shadowed .value")).toHaveText("1");

  await press(playground, "Continue");
  await expect(playground.output).toHaveText("2");
  await playground.clickLineNumber(4);
  await press(playground, "Continue");
  await expect(playground.output).toHaveText("221");
  await press(playground, "Back");
  await expect(playground.output).toHaveText("22");
});

test("Next passes over a call, and Finish leaves one", async ({ playground, page }) => {
  await playground.write("Jav*script", CALLS);
  await press(playground, "Debug", "Next", "Next", "Next");
  await expect(page.locator("#position")).toContainText("line 7");
  await press(playground, "Step");
  await expect(page.locator("#position")).toContainText("line 3");
  await press(playground, "Finish");
  await expect(page.locator("#position")).toContainText("line 8");
  await expect(playground.output).toHaveText("22");
});

test("a breakpoint set by F9 follows its line, and holds on the first step", async ({ playground, page }) => {
  await playground.write("JUSTIF", "!1,\n!2");
  await page.keyboard.press("ControlOrMeta+Home");
  await page.keyboard.press("F9");
  await page.keyboard.press("Enter");
  await press(playground, "Continue");
  await expectStep(playground, "!1");
  await expect(page.locator("#position")).toContainText("line 2");
  await press(playground, "Breakpoint");
  await expect(page.locator(".breakpoint")).toHaveCount(0);
});

test("the editor scrolls to the step", async ({ playground }) => {
  await playground.write("JUSTIF", `!1,${"\n".repeat(500)}!2`);
  await press(playground, "Debug");
  await expect(playground.source.locator(".step", { hasText: "!1" })).toBeInViewport();
  await press(playground, "Step");
  await expect(playground.source.locator(".step", { hasText: "!2" })).toBeInViewport();
});

test("a tape has its pointer, and numbers its cells from where that started", async ({ playground, page }) => {
  await playground.write("brainfrick", '"a.map" ;{ ;{ +++<++.> } }');
  await playground.replace(playground.map, "class A static void main(java.lang.String[])");
  const tape = part(playground, "tape");
  await press(playground, "Debug", "Step", "Step");
  await expect(tape.locator(".value")).toHaveText(["null", "3"]);
  await expect(tape.locator(".label")).toHaveText(["-1", "0"]);
  await expect(tape.locator("mark")).toHaveCount(0);
  await press(playground, "Step");
  await expect(tape.locator("[aria-current] mark")).toHaveText("2");
  await press(playground, "Step");
  await expect(part(playground, "buffer").locator("mark")).toHaveText("2");
  await expect(page.locator("#state mark")).toHaveCount(1);
});

test("an error stops with the cells as they were", async ({ playground, page }) => {
  await playground.write("JUSTIF", ".5=7, .2=1, .5/0");
  await press(playground, "Debug", "Step", "Continue");
  await expect(playground.error).toContainText("division by zero");
  await expect(part(playground, "cells").locator("li")).toHaveText([".21", ".57"]);
  await expect(page.locator("#state mark")).toHaveText(["1"]);
});

test("a random program repeats itself when a step is undone", async ({ playground }) => {
  await playground.write("16b64", "Q0d");
  await press(playground, "Debug", "Step");
  await expectStep(playground, "0");
  const word = await part(playground, "stack").locator(".value").innerText();
  await press(playground, "Step", "Back");
  await press(playground, "Continue");
  await expectStep(playground, "");
  await expect(part(playground, "stack").locator(".value")).toHaveText([word]);
});

test("Stop ends a Continue that never would, and an edit ends a session", async ({ playground, page }) => {
  await playground.write("Jav*script", "print('ke'); print('pt'); while (1) {}");
  await press(playground, "Debug", "Step");
  await expect(playground.output).toHaveText("ke");
  await press(playground, "Continue");
  await expect(playground.output).toHaveText("kept");
  await expect(page.locator("#state")).toHaveAttribute("aria-busy", "true");
  await press(playground, "Stop");
  await expect(playground.status).toHaveText("Stopped");
  await expect(playground.output).toHaveText("kept");

  await press(playground, "Debug");
  await expect(page.locator("#position")).toHaveText("Step 1, line 1");
  await playground.source.press("Space");
  await expect(page.locator("#position")).toBeEmpty();
  await expect(playground.button("Stop")).toBeDisabled();
});

test("a program that does not compile cannot be debugged", async ({ playground }) => {
  await playground.write("16b64", ")");
  await press(playground, "Debug");
  await expect(playground.error).toContainText("unmatched");
  await expect(playground.button("Stop")).toBeDisabled();
});
