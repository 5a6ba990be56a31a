// What the tests of the page share: a server, and the page as a visitor finds it, by roles and labels.

import { test as base, expect, type Locator, type Page } from "@playwright/test";

import { serve } from "../scripts/server";

export { expect };

export class Playground {
  readonly language: Locator;
  readonly source: Locator;
  readonly map: Locator;
  readonly output: Locator;
  readonly status: Locator;
  readonly error: Locator;
  readonly notice: Locator;
  readonly problems: Locator;

  constructor(
    readonly page: Page,
    readonly address: string,
  ) {
    this.language = page.getByLabel("Language");
    this.source = page.getByLabel("Source");
    this.map = this.field("Map");
    this.output = page.getByLabel("Output");
    this.status = page.getByRole("status");
    this.error = page.locator("#error");
    this.notice = page.locator("#notice");
    this.problems = page.getByLabel("Problems");
  }

  field(label: string): Locator {
    return this.page.getByLabel(label, { exact: true });
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  tab(name: string): Locator {
    return this.page.getByRole("tab", { name });
  }

  /** Loads the page afresh, even if only the fragment differs from its present address. */
  async open(fragment = ""): Promise<void> {
    await this.page.goto("about:blank");
    await this.page.goto(this.address + fragment);
    await expect(this.source).toBeVisible();
  }

  async write(language: string, source: string): Promise<void> {
    await this.language.selectOption({ label: language });
    await this.replace(this.source, source);
  }

  async replace(editor: Locator, text: string): Promise<void> {
    await editor.press("ControlOrMeta+a");
    await this.page.keyboard.insertText(text);
  }

  /** Runs the program to its end, and gives what the page shows of its output. */
  async run(): Promise<string> {
    await this.button("Run").click();
    await expect(this.status).toHaveText(/^(Finished|Failed|Timed out)/);
    return (await this.output.textContent()) ?? "";
  }

  async expectSource(text: string): Promise<void> {
    await expect.poll(() => this.source.locator(".cm-line").allTextContents()).toEqual(text.split("\n"));
  }

  async clickLineNumber(line: number): Promise<void> {
    const numbers = this.page.locator("#source .cm-lineNumbers");
    await numbers.getByText(String(line), { exact: true }).filter({ visible: true }).click();
  }
}

export const test = base.extend<{ playground: Playground }, { address: string }>({
  address: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use): Promise<void> => {
      // Not at the root, so that a URL which is not relative fails.
      const { server, address } = await serve(0, "/some/folder/");
      await use(address);
      server.close();
      server.closeAllConnections();
    },
    { scope: "worker" },
  ],

  // Every test also fails if the page throws, breaks its security policy, or asks another site for anything.
  playground: async ({ page, context, address }, use): Promise<void> => {
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(String(error)));
    page.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) {
        faults.push(message.text());
      }
    });
    context.on("request", (request) => {
      if (!request.url().startsWith(address) && !request.url().startsWith("blob:")) {
        faults.push(`a request for ${request.url()}`);
      }
    });
    const playground = new Playground(page, address);
    await playground.open();
    await use(playground);
    expect(faults).toEqual([]);
  },
});
