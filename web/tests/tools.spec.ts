import { expect, test } from "./playground";

/** Two calls, so it prints 2 in 81% of runs. */
const TWO = "125 /11 6/*/_\\/_\\";

test("Java2K's seed repeats a run, and its failure rate is obeyed", async ({ playground }) => {
  await playground.write("Java2K", TWO);
  await playground.field("Failure rate").fill("1");
  const first = await playground.run();
  const [, seed = ""] = /seed (\d+)/.exec(await playground.status.innerText()) ?? [];
  expect(await playground.run()).not.toBe(first);
  await playground.field("Seed").fill(seed);
  expect(await playground.run()).toBe(first);
  await playground.field("Failure rate").fill("0");
  expect(await playground.run()).toBe("2\n");
});

test("a bad seed or failure rate gets a message", async ({ playground }) => {
  await playground.write("Java2K", TWO);
  await playground.field("Seed").fill("18446744073709551616");
  await playground.run();
  await expect(playground.error).toContainText("the seed must be");
  await playground.field("Seed").fill("18446744073709551615");
  await playground.field("Failure rate").fill("2");
  await playground.run();
  await expect(playground.error).toContainText("from 0 to 1");
});

test("the odds are a bar chart, whose rows can be replayed", async ({ playground, page }) => {
  await playground.write("Java2K", TWO);
  await playground.field("Seed").fill("1");
  await playground.tab("Odds").click();
  await playground.button("Measure").click();
  const rows = page.locator("#chart li");
  // `esolift odds --seed 1` gives the same figure.
  await expect(rows.first()).toContainText('"2\\n"81.25%');
  await expect(rows.last()).toContainText("more");
  const fill = await rows.first().locator(".fill").boundingBox();
  const track = await rows.first().locator(".track").boundingBox();
  expect((fill?.width ?? NaN) / (track?.width ?? NaN)).toBeCloseTo(0.8125);

  const rare = JSON.parse(await rows.nth(1).locator(".result").innerText()) as string;
  await rows.nth(1).getByRole("button", { name: "Replay" }).click();
  await expect(playground.output).toHaveText(rare);

  await playground.field("Failure rate").fill("0");
  await expect(rows).toHaveCount(0);
  await playground.field("Trials").fill("50");
  await playground.button("Measure").click();
  await expect(page.getByText("50 trials gave 1 different result.")).toBeVisible();
});

test("Stop ends a measurement", async ({ playground, page }) => {
  await playground.write("16b64", "4bd(Qd)");
  await playground.tab("Odds").click();
  await playground.button("Measure").click();
  await playground.button("Stop").click();
  await expect(page.locator("#odds-caption")).toHaveText("Stopped");
});

for (const { language, text } of [
  { language: "16b64", text: "Grüße" },
  { language: "Java2K", text: "Hi" },
]) {
  test(`a text spelled in ${language} is printed`, async ({ playground, page }) => {
    await playground.write(language, "\n");
    await playground.tab("Spell").click();
    await playground.field("What to spell").fill(text);
    if (language === "Java2K") {
      await playground.field("Hardening").selectOption("6");
      await playground.field("Seed").fill("1");
    }
    await page.getByRole("button", { name: "Spell" }).click();
    await playground.button("Insert at the cursor").click();
    expect(await playground.run()).toBe(text);
  });
}

test("a number is spelled, or refused with a reason", async ({ playground, page }) => {
  await playground.tab("Spell").click();
  await playground.field("Kind").selectOption("Number");
  for (const [number, place, expected] of [
    ["0x2a", "#spelling", "48NAl"],
    ["65536", "#spell-error", "65535"],
    ["1.5", "#spell-error", "whole number"],
  ] as const) {
    await playground.field("What to spell").fill(number);
    await page.keyboard.press("Enter");
    await expect(page.locator(place)).toContainText(expected);
  }
});

test("the IR is optimised, and follows the source", async ({ playground, page }) => {
  await playground.write("JUSTIF", ".0=6, .0*7, !.0");
  await playground.tab("Optimised IR").click();
  const panel = page.getByRole("tabpanel", { name: "Optimised IR" });
  await expect(panel).toContainText("func @main");
  await expect(panel).toContainText("42:i64");
  await playground.replace(playground.source, ".0=6, .0*9, !.0");
  await expect(panel).toContainText("54:i64");
  await playground.replace(playground.source, "?");
  await expect(panel).toContainText("error:");
  await expect(panel).not.toContainText("func @main");
});

test("a language has only its own tools", async ({ playground, page }) => {
  await playground.tab("Spell").click();
  await playground.language.selectOption("JUSTIF");
  await expect(page.getByRole("tab")).toHaveText(["Debugger", "Optimised IR"]);
  await expect(page.getByRole("tabpanel", { name: "Debugger" })).toBeVisible();
  await expect(playground.field("Seed")).toBeHidden();
});
