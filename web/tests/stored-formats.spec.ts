// Links and drafts that earlier releases wrote. Every later release must open them: add cases, and change none.

import { expect, test } from "./playground";

const BRAINFRICK_LINK_1 =
  "#v1.eJwlzT0OgkAQBeCrTLbSoBC1E8MNaGxZimFZyQYYyP7EGELiMeysPYcX8ggO2r18eW9mEh1SE7DR4igqi4Yu1qhWbIQbglWLStHHPY5SQJLA-_V5Pu6S0gnSSdKm2GZRdCqzWNIMM8-4yRvVoXOQSwJwHr1RYMiDvxqlV5zWXDQ0Bs_VQFZjLWl5qXXNwumCpgtWn9HrP2jy9sYxj39HWNA2oWd2rPsdQ8V32nEwPyoO5fwFu2xIYQ";
const JAVA2K_LINK_1 =
  "#v1.eJyrVspJzEsvTUxPVbJSykosSzTKVtJRKs4vLUoGiRgamSroGxoqmOlr6cfHxIAwUDo3sQAoB2Rk5hWUlkCYxampKUCWOZCZlpiZU1qUGpRYAjLCACiSmldSVAlRl1iUXpoL5BdDuElFqYnZBfmZYIHo2FoA2AYqyw";
const SHORTEST_LINK_1 = "#v1.eJyrVspJzEsvTUxPVbJSyiotLslMU9JRKs4vLUoGiSiaGCnVAgDmFgua";

const STORAGE_1 = {
  "esolift.language": "justif",
  "esolift.draft.justif": String.raw`{"version":1,"language":"justif","source":"<.0,\n!.0","map":"","input":"A","seed":"","failureRate":"","entry":"","arguments":"","breakpoints":[2]}`,
};

test("a brainfrick link of version 1", async ({ playground, page }) => {
  await playground.open(BRAINFRICK_LINK_1);
  await playground.expectSource('"m.map" // é😀\n;{ ;{\n,[->++<]>.\n} }');
  await expect(playground.field("Input")).toHaveValue("unread\n");
  expect(await playground.run()).toBe("42\n");
  await playground.button("Continue").click();
  await expect(page.locator("#position")).toContainText("line 3");
});

test("a Java2K link of version 1", async ({ playground }) => {
  await playground.open(JAVA2K_LINK_1);
  await expect(playground.field("Seed")).toHaveValue("7");
  await expect(playground.field("Failure rate")).toHaveValue("0");
  expect(await playground.run()).toBe("2\n");
});

test("a link of version 1 without the optional fields", async ({ playground }) => {
  await playground.open(SHORTEST_LINK_1);
  expect(await playground.run()).toBe("42\n");
});

test("a draft of version 1", async ({ playground, page }) => {
  await page.evaluate((items) => Object.assign(localStorage, items).length, STORAGE_1);
  await page.reload();
  expect(await playground.run()).toBe("65\n");
  await playground.button("Continue").click();
  await expect(page.locator("#position")).toContainText("breakpoint on line 2");
});
