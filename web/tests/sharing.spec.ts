import { deflateSync, inflateSync } from "node:zlib";

import type { Page } from "@playwright/test";

import { expect, Playground, test } from "./playground";

function linkTo(content: unknown): string {
  return `#v1.${deflateSync(JSON.stringify(content)).toString("base64url")}`;
}

function storageOf(page: Page): Promise<string> {
  return page.evaluate(() => JSON.stringify(localStorage));
}

const THEIRS = linkTo({ language: "justif", source: "!2" });

test("Share copies a link that gives another visitor the whole state", async ({ playground, context, browser }) => {
  await context.grantPermissions(["clipboard-read", "clipboard-write"]);
  await playground.write("Java2K", "é 😀\n11 6/*/_\\");
  await playground.field("Input").fill("in");
  await playground.field("Seed").fill("5");
  await playground.field("Failure rate").fill("0");
  await playground.clickLineNumber(2);
  await playground.button("Share").click();
  await expect(playground.notice).toContainText("The link is copied");
  const link = new URL(playground.page.url());
  await expect(playground.field("Link")).toHaveValue(link.href);
  expect(await playground.page.evaluate(() => navigator.clipboard.readText())).toBe(link.href);

  const [version, data = ""] = link.hash.split(".");
  expect(version).toBe("#v1");
  expect(JSON.parse(inflateSync(Buffer.from(data, "base64url")).toString())).toEqual({
    language: "java2k",
    source: "é 😀\n11 6/*/_\\",
    map: "",
    input: "in",
    seed: "5",
    failureRate: "0",
    entry: "",
    arguments: "",
    breakpoints: [2],
  });

  const other = new Playground(await browser.newPage(), playground.address);
  await other.open(link.hash);
  await other.expectSource("é 😀\n11 6/*/_\\");
  await expect(other.page.locator(".breakpoint")).toHaveCount(1);
  expect(await other.run()).toBe("1\n");
  await other.page.close();
});

test("an edit after sharing takes the link out of the address, and survives a reload", async ({ playground, page }) => {
  await playground.write("JUSTIF", "!1");
  await playground.button("Share").click();
  await expect(page).toHaveURL(/#v1\./);
  await page.reload();
  await playground.expectSource("!1");
  await expect(playground.button("Return to my draft")).toBeHidden();
  await playground.button("Share").click();
  await expect(playground.field("Link")).toBeVisible();
  await playground.replace(playground.source, "!3");
  await expect(playground.field("Link")).toBeHidden();
  await expect(page).toHaveURL(playground.address);
  await page.reload();
  await playground.expectSource("!3");
});

for (const way of ["in a new page", "in the open page"]) {
  test(`a link opened ${way} runs nothing, and leaves the draft alone`, async ({ playground, page }) => {
    await playground.write("JUSTIF", "!1");
    const before = await storageOf(page);
    await (way === "in a new page" ? playground.open(THEIRS) : page.goto(playground.address + THEIRS));
    await playground.expectSource("!2");
    await expect(playground.problems).toHaveAttribute("aria-busy", "false");
    await expect(playground.status).toBeEmpty();
    await expect(playground.output).toBeEmpty();

    await playground.replace(playground.source, "!22");
    expect(await playground.run()).toBe("22\n");
    expect(await storageOf(page)).toBe(before);
    await playground.button("Return to my draft").click();
    await playground.expectSource("!1");
    await expect(page).toHaveURL(playground.address);
  });
}

test("a program from a link becomes the draft on request", async ({ playground, page }) => {
  await playground.open(THEIRS);
  await playground.button("Keep this as my draft").click();
  await expect(page).toHaveURL(playground.address);
  await page.reload();
  await playground.expectSource("!2");
});

test("a bad link gets a message, and the draft is shown", async ({ playground }) => {
  await playground.write("JUSTIF", "!1");
  const damaged = {
    "no version": "#hello",
    "no data": "#v1.",
    "no Base64": "#v1.%%%",
    "cut short": THEIRS.slice(0, -3),
    mistyped: THEIRS.slice(0, 20) + (THEIRS[20] === "A" ? "B" : "A") + THEIRS.slice(21),
    "no object": linkTo(null),
    "an unknown language": linkTo({ language: "constructor", source: "" }),
    "a wrong type": linkTo({ language: "justif", source: 5 }),
    "a bad line": linkTo({ language: "justif", source: "", breakpoints: [0] }),
    "too large": linkTo({ language: "justif", source: " ".repeat(20_000_000) }),
  };
  for (const [fault, fragment] of Object.entries(damaged)) {
    await playground.open(fragment);
    await expect(playground.notice, fault).toContainText("This link is damaged");
    await playground.expectSource("!1");
  }
  await playground.open(THEIRS.replace("v1", "v2"));
  await expect(playground.notice).toContainText("later version");
});

test("work that is too large for a link is refused", async ({ playground, page }) => {
  await playground.write("16b64", `#${"x".repeat(1 << 20)}`);
  await playground.button("Share").click();
  await expect(playground.notice).toContainText("too large");
  await expect(page).toHaveURL(playground.address);
});

test("each language has a draft, which survives a reload", async ({ playground, page }) => {
  await playground.write("JUSTIF", "!1");
  await playground.write("Jav*script", "print(2);");
  await page.reload();
  await playground.expectSource("print(2);");
  await playground.language.selectOption("JUSTIF");
  await playground.expectSource("!1");
});

test("a draft that examples have replaced can be restored", async ({ playground, page }) => {
  await playground.write("JUSTIF", "!1");
  await playground.field("Example").selectOption("hello");
  await playground.field("Example").selectOption("primes");
  await expect(playground.source).toContainText("Eratosthenes");
  await playground.button("Restore it").click();
  await page.reload();
  await playground.expectSource("!1");
});

test("a draft that cannot be read gets a message, and is not overwritten unasked", async ({ playground, page }) => {
  for (const [draft, message] of [
    ["{", "damaged"],
    ['{"version":2}', "later version"],
  ] as const) {
    await page.evaluate((text) => (localStorage["esolift.draft.16b64"] = text), draft);
    await page.reload();
    await expect(playground.notice).toContainText(message);
    expect(await playground.run()).toContain("****");
    expect(await page.evaluate(() => localStorage.getItem("esolift.draft.16b64"))).toBe(draft);
  }
});

test("without storage the page says so, and keeps drafts until a reload", async ({ playground, page }) => {
  await page.addInitScript(() => {
    Object.defineProperty(window, "localStorage", {
      get(): never {
        throw new DOMException("refused", "SecurityError");
      },
    });
  });
  await page.reload();
  await playground.write("JUSTIF", "!1");
  await expect(playground.notice).toContainText("will not store");
  await playground.language.selectOption("16b64");
  await playground.language.selectOption("JUSTIF");
  expect(await playground.run()).toBe("1\n");
});
