import { expect, test } from "./playground";

const TOKENS = [
  { language: "16b64", source: "39A C # a", tokens: { number: "39", string: "C", comment: "# a" } },
  { language: "JUSTIF", source: 'set .0="a\nb"', tokens: { comment: "set", labelName: ".0", string: 'b"' } },
  { language: "Java2K", source: "one 11 6/*/*\\", tokens: { comment: "one", labelName: "11 6", number: "*" } },
  {
    language: "Jav*script",
    source: "var a = '\\''; // b",
    tokens: { keyword: "var", string: "'\\''", comment: "// b" },
  },
  { language: "brainfrick", source: "/* a\n+ */ ;{ ++", tokens: { comment: "+ */", keyword: ";{", number: "++" } },
];

test("each language is highlighted", async ({ playground }) => {
  for (const { language, source, tokens } of TOKENS) {
    await playground.write(language, source);
    for (const [tag, text] of Object.entries<string | undefined>(tokens)) {
      await expect(playground.source.locator(`.tok-${tag}`).last(), `${language} ${tag}`).toHaveText(text ?? "");
    }
  }
});

test("an error is marked as one types, and goes when it is mended", async ({ playground, page }) => {
  await playground.write("16b64", "01");
  await page.keyboard.type(")");
  await expect(playground.source.locator(".cm-lintRange-error")).toHaveText(")");
  await expect(playground.problems).toContainText("no loop is open here");
  await page.keyboard.press("Backspace");
  await expect(playground.problems).toBeEmpty();
  await expect(playground.source.locator(".cm-lintRange-error")).toHaveCount(0);
});

test("a warning is in its place after characters of two UTF-16 units, with its help", async ({ playground, page }) => {
  await playground.write("Jav*script", "print('😀😀'); print(9 - 3 - 1);");
  const mark = playground.source.locator(".cm-lintRange-warning");
  await expect.poll(async () => (await mark.allTextContents()).join("")).toBe("9 - 3 - 1");
  await expect(playground.problems).toContainText("help: add parentheses");
  await mark.first().hover();
  await expect(page.locator(".cm-tooltip")).toContainText("help: add parentheses");

  await playground.button("Go to 1:20").click();
  await page.keyboard.type("5");
  await playground.expectSource("print('😀😀'); print(5);");
});

test("an error in the map is marked in the map", async ({ playground }) => {
  await playground.language.selectOption("brainfrick");
  await playground.replace(playground.map, "class A\n  static void main(;)");
  await expect(playground.map.locator(".cm-lintRange-error")).toHaveText(";");
  await expect(playground.problems).toContainText("map 2:20");
  await expect(playground.source.locator(".cm-lintRange-error")).toHaveCount(0);
});

test("the map's entries are numbered, even while the source has an error", async ({ playground, page }) => {
  await expect(playground.map).toBeHidden();
  await playground.write("brainfrick", ";{ ;{ [");
  await playground.replace(playground.map, "// none\nclass A\n\n  static void a() static void b()\nclass B");
  const labels = page.locator(".entries .cm-gutterElement");
  await expect(labels).toHaveText(["0", "1–2", "3"]);
  const line = await playground.map.locator(".cm-line").nth(3).boundingBox();
  expect((await labels.nth(1).boundingBox())?.y).toBeCloseTo(line?.y ?? NaN, -1);
});
