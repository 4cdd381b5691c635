// Pending marks, pacing, more events, recovery and uploads.
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../../_testing/hosts.ts";
import { html, rawHtml } from "../../live/mod.ts";
import { launchChromium } from "./chromium.ts";
import { Child, openStage } from "./live_stage.ts";

const file = (name, buffer) => ({ name, mimeType: "image/png", buffer });
const UPLOAD = `<form data-live-submit=save><input name=title>
  <input type=file name=doc multiple data-live-upload><input type=file name=plain>
  <progress data-live-progress=doc></progress><button>Save</button>`;

Deno.test("forms", async (t) => {
  await using browser = await launchChromium();
  await using stage = await openStage(browser, "", { limits: { maxFiles: 3 } });
  const { page } = stage;
  const fresh = (markup) => stage.fresh(rawHtml(markup));
  const log = (...keys) =>
    stage.events.map((event) => keys.map((key) => event[key]).join(" ").trim());
  function hold() {
    const gate = Promise.withResolvers<void>();
    stage.onEvent = () => stage.view().task.waitFor(gate.promise);
    return gate.resolve;
  }
  const busy = () =>
    page.locator("[aria-busy=true]").evaluateAll((all) =>
      all.map((it) => `${it.localName} ${it.dataset.livePending}`)
    );

  await t.step("a form is marked, and not submitted twice", async () => {
    await fresh(
      "<form data-live-submit=order><input><button>Go</button></form>",
    );
    const release = hold();
    await page.dblclick("button");
    await stage.show(html`<p>News</p>${stage.content}`);
    await page.press("input", "Enter");
    assertEquals(await busy(), ["form submit", "button submit"]);
    release();
    await stage.idle();
    assertEquals([await busy(), stage.events.length], [[], 1]);
    await page.click("button");
    await stage.event(2);
  });

  await t.step("nor again while its redirect loads", async () => {
    await fresh("<form data-live-submit=order><button>Go</button></form>");
    // The page stays, as it does while a slow one loads.
    await page.route("**/thanks", (route) => route.fulfill({ status: 204 }));
    stage.onEvent = () => stage.view().redirect("/thanks");
    await Promise.all([
      page.waitForResponse("**/thanks"),
      page.click("button"),
    ]);
    await stage.show();
    await page.click("button");
    await stage.show();
    assertEquals(stage.events.length, 1);
    await stage.reconnect();
  });

  await t.step("every click counts, except with data-live-once", async () => {
    await fresh(
      "<b data-live-click=add>Add</b><i data-live-click=pay data-live-once>Pay</i>",
    );
    const release = hold();
    await page.dblclick("b");
    await page.dblclick("i");
    assertEquals(await busy(), ["b click", "i click"]);
    release();
    await stage.idle();
    assertEquals(log("name"), ["add", "add", "pay"]);
  });

  await t.step(
    "a submitted form clears, unless it is kept or fails",
    async () => {
      await fresh("<form data-live-submit=save><input name=a></form>");
      stage.onEvent = async ({ form }) => {
        stage.view().update();
        if (form.get("a") === "kept") return stage.view().keepForm();
        if (form.get("a") === "thrown") throw new Error("No");
        await stage.show();
      };
      for (
        const [text, left] of [["kept", "kept"], ["thrown", "thrown"], [
          "x",
          "",
        ]]
      ) {
        await page.fill("input", text);
        await page.press("input", "Enter").then(stage.idle);
        assertEquals(await page.inputValue("input"), left);
      }
      assertEquals(stage.errors.splice(0).length, 1);
    },
  );

  await t.step("keys, focus and blur are forwarded", async () => {
    await fresh(`<input name=a data-live-focus=in data-live-blur=out
      data-live-keydown=down data-live-key="Enter Control+k"><input data-live-keyup=up>
      <p data-live-window-keydown=find data-live-key="/"></p>`);
    await page.focus("[name=a]");
    for (const key of ["k", "/", "Control+k", "Shift+Enter", "Enter", "Tab"]) {
      await page.keyboard.press(key);
    }
    await page.evaluate("document.activeElement.blur()");
    await page.keyboard.press("/").then(stage.idle);
    assertEquals(log("type", "name", "key", "value"), [
      "focus in",
      "keydown down k k/",
      "keydown down Enter k/",
      "blur out  k/",
      "keyup up Tab",
      "keydown find /",
    ]);
  });

  await t.step("a new view is told what each live form holds", async () => {
    const forms = (text, on) =>
      rawHtml(
        `<form data-live-input=a><input name=x value="${text}"><input name=y></form>
        <form><select name=s data-live-change=b><option>1<option>2</select></form>
        <form data-live-input=c data-live-recover=off><input></form>
        <form data-live-submit=d><input name=z></form>
        <input type=checkbox id=known data-live-change=e ${on}>
        <input type=checkbox id=lost data-live-change=f ${text && on}>`,
      );
    await stage.fresh(forms("", ""));
    await page.fill("[name=x]", "typed");
    await page.selectOption("select", "2");
    await page.fill("[name=z]", "draft");
    await page.check("#known");
    await page.check("#lost");
    await page.evaluate("document.activeElement.blur()").then(stage.idle);
    await stage.show(forms("typed", "checked"));
    // The new view has forgotten all but one box, until it is told.
    stage.content = forms("", "checked");
    stage.events = [];
    const release = hold();
    await stage.reconnect();
    await stage.show();
    assertEquals(await page.inputValue("[name=x]"), "typed");
    stage.content = forms("typed", "checked");
    release();
    await stage.event(3);
    await stage.show();
    assertEquals(log("name", "field", "recovered"), [
      "a x true",
      "b s true",
      "f  true",
    ]);
    assertEquals([...stage.events[0].form].join(), "x,typed,y,");
    assertEquals(await page.inputValue("[name=z]"), "draft");
  });

  await t.step("a submission that is lost can be made again", async () => {
    await fresh("<form data-live-submit=save><input name=a></form>");
    hold();
    await page.fill("input", "text");
    await page.press("input", "Enter");
    await stage.event(1);
    await stage.reconnect();
    stage.onEvent = () => {};
    await stage.show();
    await page.press("input", "Enter");
    assertEquals((await stage.event(2)).form.get("a"), "text");
  });

  await t.step("the queue of a page that is offline has a limit", async () => {
    await fresh("<b data-live-click=add>Add</b>");
    stage.refusing = true;
    for (const page of stage.live.pages) await page.close();
    await stage.status("disconnected");
    await page.locator("b").evaluate((button) => {
      for (let i = 0; i < 257; i++) button.click();
    });
    stage.refusing = false;
    await stage.idle();
    assertEquals(stage.events.length, 256);
    assertMatch(stage.errors.splice(0).join(), /too many are waiting/);
  });

  await t.step("files arrive whole, with progress", async () => {
    await fresh(UPLOAD);
    const sent = [
      file('é "1".png', randomBytes(1_000_001)),
      file("empty", Buffer.alloc(0)),
      file("b", randomBytes(65_536)),
    ];
    await page.setInputFiles("[name=doc]", sent);
    await page.setInputFiles("[name=plain]", sent[2]);
    await page.evaluate(`globalThis.steps = new Set(),
      document.forms[0].addEventListener("live:progress", () => steps.add(document.querySelector("progress").value))`);
    await page.click("button");
    const { form } = await stage.event(1);
    assertEquals([...form.keys()], ["title", "doc", "doc", "doc"]);
    for (const [at, got] of form.getAll("doc").entries()) {
      assertEquals([got.name, got.type], [sent[at].name, "image/png"]);
      assert(sent[at].buffer.equals(await got.bytes()));
    }
    await stage.idle();
    const steps = await page.evaluate("[...steps]");
    assert(steps.length > 3 && steps.at(-1) === 100, `${steps}`);
  });

  await t.step("choosing a file can send it, without a form", async () => {
    await fresh(
      "<input type=file name=f data-live-upload data-live-change=pick>",
    );
    await page.setInputFiles("input", file("a", Buffer.from("text")));
    assertEquals(await (await stage.event(1)).form.get("f").text(), "text");
  });

  await t.step("a refusal is shown, and the form is kept", async () => {
    const problem = () =>
      page.locator("[name=doc]").evaluate((it) => it.validationMessage);
    await fresh(UPLOAD + "<output data-live-refusal=doc></output>");
    await page.fill("[name=title]", "kept");
    const large = file("<big>", Buffer.alloc(10 * 2 ** 20 + 1));
    await page.setInputFiles("[name=doc]", large);
    await page.click("button").then(stage.idle);
    await stage.show();
    assertEquals(
      await page.innerText("output"),
      '"<big>" is larger than 10 MiB.',
    );

    await stage.show(rawHtml(UPLOAD));
    const small = file("a", Buffer.from("a"));
    await page.setInputFiles("[name=doc]", Array(4).fill(small));
    assertEquals(await problem(), "");
    await page.click("button").then(stage.idle);
    assertEquals(await problem(), "Choose at most 3 files.");
    await page.setInputFiles("[name=doc]", small);
    await page.click("button");
    assertEquals((await stage.event(1)).form.get("title"), "kept");
    assertEquals(stage.errors.splice(0).length, 2);
  });

  await t.step(
    "a stalled upload holds up no other view, and ends",
    async () => {
      const child = new Child({ count: 0 }, { id: "child" });
      await stage.fresh([child, rawHtml(`${UPLOAD}<input type=reset>`)]);
      await page.evaluate(
        "Blob.prototype.arrayBuffer = () => new Promise(() => {}), 0",
      );
      async function start() {
        await page.setInputFiles("[name=doc]", file("a", Buffer.from("a")));
        await page.click("form button");
        await page.locator("form[data-live-uploading='0']").waitFor();
      }
      await start();
      await page.click("#child button");
      await page.locator("#child[data-count='1']").waitFor();
      await page.click("[type=reset]").then(stage.idle);
      await start();
      await stage.reconnect();
      await page.locator("[name=doc]:invalid").waitFor();
      assertEquals([stage.events, await busy()], [[], []]);
    },
  );

  // From here on, time passes only when the test says so.
  await page.clock.install();
  await page.clock.pauseAt(Date.now() + 5000);

  await t.step(
    "debounced edits wait, but not behind a later event",
    async () => {
      await fresh(
        `<form data-live-input=edit data-live-debounce=500 data-live-submit=save>
      <input name=a><input name=b data-live-debounce=blur><button>Go</button></form>`,
      );
      const type = (text) => page.keyboard.type(text);
      await page.focus("[name=a]");
      await type("ab").then(() => page.clock.runFor(400));
      await type("c").then(() => page.clock.runFor(400));
      await type("d").then(() => page.clock.runFor(500));
      await type("e\n").then(stage.idle);
      await page.fill("[name=b]", "x").then(() => page.clock.runFor(2000));
      await type("y").then(() => page.keyboard.press("Tab"));
      await stage.event(4);
      assertEquals(log("name", "value"), [
        "edit abcd",
        "edit abcde",
        "save",
        "edit xy",
      ]);
    },
  );

  await t.step("a debounced edit is dropped with its draft", async () => {
    const box = (id) =>
      rawHtml(
        `<input data-live-record=${id} data-live-input=edit data-live-debounce>`,
      );
    await stage.fresh(box(1));
    await page.fill("input", "for 1");
    await stage.show(box(2));
    await page.clock.runFor(300);
    await page.fill("input", "for 2").then(() => page.clock.runFor(300));
    assertEquals((await stage.event(1)).value, "for 2");
  });

  await t.step(
    "throttling sends the first at once, and the last edit",
    async () => {
      await fresh(`<input data-live-input=edit data-live-throttle=500>
      <b data-live-click=hit data-live-throttle=500>Hit</b>`);
      await page.locator("input").pressSequentially("abc");
      await page.clock.runFor(1000);
      for (let i = 0; i < 3; i++) await page.dispatchEvent("b", "click");
      await page.clock.runFor(500);
      await page.dispatchEvent("b", "click");
      await until(() => stage.events.length >= 4).then(stage.idle);
      assertEquals(log("name", "value"), ["edit a", "edit abc", "hit", "hit"]);
    },
  );

  await t.step("nothing went wrong in the page", () => {
    assertEquals(stage.errors, []);
  });
});
