import { LANGUAGE_NAMES } from "../src/languages";
import { expect, test } from "./playground";

test("the main controls have names that no other control's name contains", async ({ playground, page }) => {
  await expect(playground.language.locator("option")).toHaveText([
    "16b64",
    "JUSTIF",
    "Java2K",
    "Jav*script",
    "brainfrick",
  ]);
  for (const label of ["Language", "Source", "Input", "Output"]) {
    await expect(page.getByLabel(label), label).toHaveCount(1);
  }
  for (const name of ["Run", "Stop", "Share"]) {
    await expect(page.getByRole("button", { name, includeHidden: true }), name).toHaveCount(1);
  }
});

test("the page says that it interprets, and how to get the compiler", async ({ playground: { page } }) => {
  await expect(page.getByRole("contentinfo")).toContainText("interprets");
  await expect(page.getByRole("contentinfo")).toContainText("cargo install --locked --path .");
});

test("the security policy allows only the page's own site", async ({ playground: { page } }) => {
  const policy = await page.locator('meta[http-equiv="Content-Security-Policy"]').getAttribute("content");
  expect(policy).toContain("default-src 'self'; script-src 'self' 'wasm-unsafe-eval';");
});

test("the keyboard is enough", async ({ playground, page }) => {
  await playground.write("JUSTIF", "!5");
  await page.keyboard.press("ControlOrMeta+Enter");
  await expect(playground.status).toHaveText(/^Finished/);
  await expect(playground.output).toHaveText("5");
  await playground.expectSource("!5");

  for (const next of [playground.field("Input"), playground.output, playground.tab("Debugger")]) {
    await page.keyboard.press("Tab");
    await expect(next).toBeFocused();
  }
  await page.keyboard.press("ArrowRight");
  await expect(playground.tab("Optimised IR")).toHaveAttribute("aria-selected", "true");
  await page.keyboard.press("ArrowRight");
  for (const key of ["Tab", "Tab", "Enter"]) {
    await page.keyboard.press(key);
  }
  await expect(page.locator("#position")).toHaveText("Step 1, line 1");
  await expect(playground.button("Step")).toBeFocused();
});

test("the colours follow the light or dark scheme", async ({ playground, page }) => {
  await expect(page.locator(".program")).toHaveCSS("background-color", "rgb(255, 255, 255)");
  await page.emulateMedia({ colorScheme: "dark" });
  await expect(page.locator(".program")).toHaveCSS("background-color", "rgb(26, 25, 37)");
  await expect(playground.source).toHaveCSS("color", "rgb(231, 229, 243)");
});

test.describe("on a phone", () => {
  test.use({ viewport: { width: 340, height: 640 }, hasTouch: true, isMobile: true });

  test("nothing is wider than the screen, and Run brings the output into view", async ({ playground, page }) => {
    for (const language of LANGUAGE_NAMES) {
      await playground.language.selectOption(language);
      await playground.run();
      await expect(playground.output).toBeInViewport();
      await expect(playground.button("Stop")).toBeInViewport();
      expect(await page.evaluate(() => document.documentElement.scrollWidth), language).toBe(340);
    }
  });

  test("a step does not move the debugger's buttons", async ({ playground, page }) => {
    await playground.button("Debug").tap();
    await expect(page.locator("#position")).toContainText("Step 1,");
    const before = await playground.button("Step").boundingBox();
    await playground.button("Step").tap();
    await expect(page.locator("#excerpt b")).toHaveText("5");
    await page.evaluate(() => new Promise(requestAnimationFrame));
    expect(await playground.button("Step").boundingBox()).toEqual(before);
  });
});
