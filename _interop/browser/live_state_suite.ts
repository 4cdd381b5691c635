// What only the browser holds survives a render.
import { assertEquals } from "@std/assert";
import { until } from "../../_testing/hosts.ts";
import { rawHtml } from "../../live/mod.ts";
import { launchChromium } from "./chromium.ts";
import { openStage } from "./live_stage.ts";

/** Ten seconds of silence, as 8-bit PCM. */
const SOUND = `(() => {
  const words = (...values) => new Uint32Array(values);
  const head = ["RIFF", words(80036), "WAVEfmt ",
    words(16, 0x10001, 8000, 8000, 0x80001), "data", words(80000)];
  return URL.createObjectURL(new Blob([...head, new Uint8Array(80000)]));
})()`;

const SHAKES = [
  "Ada Bob Cy",
  "Eve Ada Bob Cy",
  "Cy Bob Ada",
  "Cy Ada Eve Bob",
  "Bob Ada",
];

Deno.test("the browser's state", async (t) => {
  await using browser = await launchChromium([
    "--autoplay-policy=no-user-gesture-required",
  ]);
  await using stage = await openStage(browser, "");
  const { page } = stage;
  const fresh = (markup) => stage.fresh(rawHtml(markup));
  const show = (markup) => stage.show(rawHtml(markup));
  const sound = await page.evaluate(SOUND);
  const tall = "<p>a</p>".repeat(30);

  /** Each has markup, code that gives it state, and a test of that state. */
  const STATES = {
    "an open details": [
      "<details><summary>More</summary></details>",
      "it.open = true",
      "it.open",
    ],
    "a closed details": [
      "<details open></details>",
      "it.open = false",
      "!it.open",
    ],
    "a dialog": ["<dialog></dialog>", "it.show()", "it.open"],
    "a modal dialog": [
      "<dialog></dialog>",
      "it.showModal()",
      "it.matches(':modal')",
    ],
    "a popover": [
      "<div popover></div>",
      "it.showPopover()",
      "it.matches(':popover-open')",
    ],
    "a button's focus": [
      "<button>Go</button>",
      "it.focus()",
      "it === document.activeElement",
    ],
    "a field's selection": [
      "<input value=abcd>",
      "it.focus(), it.setSelectionRange(1, 3, 'backward')",
      "it === document.activeElement && it.selectionStart + it.selectionDirection + it.selectionEnd === '1backward3'",
    ],
    "selected text": [
      "<q>some words</q>",
      "getSelection().setBaseAndExtent(it.firstChild, 1, it.firstChild, 4)",
      "it.contains(getSelection().anchorNode) && String(getSelection()) === 'ome'",
    ],
    "a scroll position": [
      `<div style="height: 40px; overflow: auto">${tall}</div>`,
      "it.scrollTop = 99, new Promise((done) => it.onscroll = done)",
      "it.scrollTop === 99",
    ],
    "playing sound": [
      `<audio loop src="${sound}"></audio>`,
      "it.play()",
      "!it.paused",
    ],
  };

  const run = (code) =>
    page.evaluate(
      `Promise.all([...document.querySelectorAll("li > :last-child")]
      .map(async (it) => { const name = it.parentElement.title; return await (${code}); }))`,
    );

  for (const canMove of [true, false]) {
    if (!canMove) await page.evaluate("delete Element.prototype.moveBefore");
    for (const [what, [markup, start, holds]] of Object.entries(STATES)) {
      const how = canMove ? "" : ", without moveBefore";
      await t.step(`${what} stays with its row${how}`, async () => {
        for (const ids of [true, false]) {
          const list = (names) =>
            `<ul>${
              names.split(" ").map((name) =>
                `<li title=${name} ${
                  ids ? `id=${name}` : ""
                }><b>${name}</b>${markup}</li>`
              ).join("")
            }</ul>`;
          await fresh(list("Ada Bob Cy"));
          await run(`name === "Bob" && (${start})`);
          for (const order of SHAKES) {
            await show(list(order));
            const holders = (await run(`(${holds}) && name`)).filter(Boolean);
            assertEquals(holders, ["Bob"], `${order}, ids: ${ids}`);
          }
        }
      });
    }
  }

  await t.step("a composition goes on", async () => {
    const list = (names) =>
      names.map((name) => `<p>${name} <input title=${name}></p>`).join("");
    await fresh(list(["Ada", "Bob"]));
    await page.focus("[title=Bob]");
    const session = await page.context().newCDPSession(page);
    const compose = (text) =>
      session.send("Input.imeSetComposition", {
        text,
        selectionStart: text.length,
        selectionEnd: text.length,
      });
    await compose("に");
    await show(list(["Bob", "Cy", "Ada"]).replace("=Bob", "=Bob value=x"));
    await compose("にほ");
    await show(list(["Ada", "Cy", "Bob"]));
    await session.send("Input.insertText", { text: "日本" });
    assertEquals(await page.inputValue("[title=Bob]"), "日本");
  });

  await t.step("a new value of open is followed", async () => {
    const both = (open) =>
      `<details ${open}></details><dialog ${open}></dialog>`;
    const count = () => page.locator("[open]").count();
    await fresh(both(""));
    await page.evaluate("document.querySelector('dialog').showModal()");
    await show(both("open"));
    assertEquals(await count(), 2);
    await show(both("") + "<button>Free</button>");
    assertEquals(await count(), 0);
    await page.click("button");
  });

  await t.step("a view opens a modal dialog, and hears it close", async () => {
    const box = (open) =>
      `<button>Edit</button><dialog data-live-modal data-live-close=shut ${open}><input></dialog>`;
    const focused = () => page.evaluate("document.activeElement.localName");
    await fresh(box(""));
    await page.focus("button");
    await show(box("open"));
    assertEquals([await page.locator(":modal").count(), await focused()], [
      1,
      "input",
    ]);
    await show(box(""));
    assertEquals(await focused(), "button");
    await show(box("open"));
    await page.keyboard.press("Escape");
    await stage.event(1).then(stage.idle);
    assertEquals(stage.events.map(({ type, name }) => type + name), [
      "closeshut",
    ]);
    await show(box("open"));
    await page.locator(":modal").waitFor();
    await show("<button>Edit</button>");
    assertEquals(await focused(), "button");
  });

  await t.step(
    "a view changes the URL and title, and hears the way back",
    async () => {
      await fresh(`<a href="/b?c" data-live-link>Link</a>`);
      await page.evaluate("globalThis.isSamePage = true");
      stage.view().pushUrl("/x");
      stage.view().replaceUrl("/a");
      stage.view().setTitle("<A>");
      await stage.show();
      assertEquals([new URL(page.url()).pathname, await page.title()], [
        "/a",
        "<A>",
      ]);
      await page.click("a");
      await page.goBack();
      await page.goBack();
      await until(() => stage.urls.length === 3);
      assertEquals(stage.urls, ["/b?c", "/a", "/"]);
      assertEquals(await page.evaluate("isSamePage"), true);
      assertEquals(stage.errors, []);
      stage.view().redirect("/away");
      await page.waitForURL("**/away");
      assertEquals(await page.evaluate("globalThis.isSamePage"), undefined);
    },
  );
});
