import { readFile } from "node:fs/promises";

import { readExamples } from "../scripts/examples";
import { LANGUAGE_NAMES, LANGUAGES } from "../src/languages";
import { expect, test } from "./playground";

for (const language of LANGUAGE_NAMES) {
  test(`each ${language} example prints what its test expects`, async ({ playground }) => {
    const examples = readExamples().filter(({ work }) => work.language === language);
    expect(examples.map(({ name }) => name)).toContain(LANGUAGES[language].starter);
    await playground.language.selectOption(language);
    for (const { name, stdout } of examples) {
      await playground.field("Example").selectOption(name);
      if (language === "java2k") {
        await playground.field("Failure rate").fill("0");
      }
      expect(await playground.run(), name).toBe(stdout);
      await expect(playground.status).toHaveText(/^Finished in/);
    }
  });
}

test("a program reads the input", async ({ playground }) => {
  await playground.write("JUSTIF", "<.0, !.0, <.0, !.0, <.0, !.0");
  await playground.field("Input").fill("é😀");
  expect(await playground.run()).toBe("233\n128512\n0\n");
});

test("brainfrick takes a map, an entry method and quoted arguments", async ({ playground }) => {
  await playground.write("brainfrick", '"any name.map" ;{ ;{ +,. } }');
  await playground.replace(playground.map, "class A static java.lang.String second(int, java.lang.String)");
  await playground.field("Entry method").fill("A.second");
  await playground.field("Arguments").fill('1 "two words"');
  expect(await playground.run()).toBe("two words\n");
});

test("output and messages are text, never markup", async ({ playground }) => {
  const markup = "<img src=x><b>bold</b>&amp;";
  await playground.write("Jav*script", `print('${markup}'); missing();`);
  expect(await playground.run()).toBe(markup);
  await expect(playground.error).toContainText(markup);
  await expect(playground.page.locator("main img")).toHaveCount(0);
});

test("a run-time error is shown beside the output before it", async ({ playground }) => {
  await playground.write("JUSTIF", "!7, .0/0");
  expect(await playground.run()).toBe("7\n");
  await expect(playground.error).toContainText("division by zero");
  await expect(playground.status).toContainText("status 1");
});

const BOTH_STREAMS = `class A static void main(java.lang.String[])
  class java.lang.System static get java.io.PrintStream out static get java.io.PrintStream err
  class java.io.PrintStream void println(int)`;

test("standard error is told apart from standard output", async ({ playground }) => {
  await playground.write("brainfrick", '"a.map" ;{ ;{ +++:.>+.>++++++: >++++:.>++.>++++++: } }');
  await playground.replace(playground.map, BOTH_STREAMS);
  expect(await playground.run()).toBe("1\n2\n");
  await expect(playground.output.locator(".stderr")).toHaveText("2");
});

test("output streams, and Stop ends the program and keeps it", async ({ playground }) => {
  await expect(playground.button("Stop")).toBeDisabled();
  await playground.write("Jav*script", "print('so far'); while (1) {}");
  await playground.button("Run").click();
  await expect(playground.output).toHaveText("so far");
  await playground.button("Stop").click();
  await expect(playground.status).toHaveText("Stopped");
  await expect(playground.output).toHaveText("so far");
  await expect(playground.button("Run")).toBeFocused();

  await playground.replace(playground.source, "print('again');");
  expect(await playground.run()).toBe("again");
});

test("an endless program times out", async ({ playground }) => {
  await playground.write("JUSTIF", "=1");
  await playground.run();
  await expect(playground.status).toHaveText(/^Timed out/);
  await expect(playground.error).toContainText("error:");
  await expect(playground.error).toContainText("the native compiler takes --timeout");
});

test("of a flood only the end is shown, and all can be saved", async ({ playground, page }) => {
  await playground.write("Jav*script", "var s = 'abc\\n'; while (s.length < 4000) s += s; while (1) print(s);");
  expect((await playground.run()).length).toBe(10_000);
  await expect(page.getByText("Only the last 10,000 of 16,777,216 characters are shown.")).toBeVisible();
  await expect(playground.error).toContainText("writes more than");

  const download = page.waitForEvent("download");
  await playground.button("Save all").click();
  const saved = await readFile(await (await download).path());
  expect(saved.equals(Buffer.alloc(16 << 20, "abc\n"))).toBe(true);
});

test("Stop works during a flood", async ({ playground, page }) => {
  // The inner loop keeps the program from reaching the limit on output before it is stopped.
  const loop = "var i = 0; while (1) { print(i + '\\n'); i += 1; var j = 0; while (j < 500) j += 1; }";
  await playground.write("Jav*script", loop);
  await playground.button("Run").click();
  await expect(page.getByText("Only the last")).toBeVisible();
  await playground.button("Stop").click();
  await expect(playground.status).toHaveText("Stopped");
  await expect(playground.output).toContainText(/\d+\n\d+\n/);
});

test("Stop works while a program floods both streams by turns", async ({ playground, page }) => {
  await playground.write("brainfrick", '"a.map" ;{ ;{ +[ >+++:.>+.>++++++: >++++:.>++.>++++++: >+ ] } }');
  await playground.replace(playground.map, BOTH_STREAMS);
  await playground.button("Run").click();
  await expect(page.getByText("Only the last")).toBeVisible();
  await playground.button("Stop").click();
  await expect(playground.status).toHaveText("Stopped");
  expect(new Set(await playground.output.locator(".stderr").allTextContents())).toEqual(new Set(["2\n"]));
  await expect(playground.output).toContainText("1\n2\n1\n2\n");
});

test("endless recursion is an error with its place, also through a computed string", async ({ playground }) => {
  for (const definition of ["function () { again(); }", "'' + 'again()'"]) {
    await playground.write("Jav*script", `var again = ${definition};\nprint('before'); again();`);
    expect(await playground.run()).toBe("before");
    await expect(playground.error).toContainText(/stack overflow.*--> /s);
  }
});

test("a program that needs exec or a JVM is told so", async ({ playground }) => {
  await playground.write("Jav*script", "print(exec('true'));");
  expect(await playground.run()).toBe("");
  await expect(playground.error).toContainText(/error: .*`exec`/);

  await playground.write("brainfrick", '"a.map" ;{ ;{ ++: } }');
  await playground.replace(playground.map, "class A static void main(java.lang.String[]) class java.math.BigInteger");
  await playground.run();
  await expect(playground.error).toContainText("JVM");
  await expect(playground.problems).toContainText("JVM");
});

test("source that nests too deeply gets a message, and the page goes on working", async ({ playground }) => {
  await playground.write("Jav*script", `print(${"- ".repeat(100_000)}1);`);
  await playground.run();
  await expect(playground.error).toContainText(/deep/);
  await expect(playground.problems).toContainText(/deep/);

  await playground.replace(playground.source, "print(1);");
  expect(await playground.run()).toBe("1");
  await expect(playground.problems).toBeEmpty();
});

test("a compiler that cannot be fetched is reported, and fetched again", async ({ playground, page }) => {
  await page.route("**/esolift.wasm", (route) => route.fulfill({ status: 503 }));
  await playground.open();
  await playground.write("JUSTIF", "!1");
  await playground.run();
  await expect(playground.error).toContainText("cannot load the compiler");
  await page.unrouteAll();
  expect(await playground.run()).toBe("1\n");
});
