import { assertEquals, assertMatch } from "@std/assert";
import { certificates } from "../../_testing/certificates.ts";
import { until } from "../../_testing/hosts.ts";
import { html } from "../../live/mod.ts";
import { launchChromium } from "./chromium.ts";
import { Child, openStage } from "./live_stage.ts";

const child = (id: string) => new Child({ count: 0 }, { id });
const forward = (script: string) =>
  `import("/at/any/path/client.js").then(({ forward }) => ${script})`;

Deno.test("live views", async (t) => {
  await using browser = await launchChromium();

  for (
    const [name, options, version] of [
      ["serve", {}, "http/1.1"],
      ["serve with HTTP/2", { tls: certificates.server }, "h2"],
      ["Deno.serve", { builtIn: true }, ""],
    ] as const
  ) {
    await t.step(`they run under ${name}`, async () => {
      await using stage = await openStage(browser, child("a"), options);
      await stage.page.getByRole("button").click();
      await stage.page.getByText("1").waitFor();
      assertEquals(stage.version, version);
      await stage.page.close();
      await until(() => stage.live.pages.size === 0);
    });
  }

  await t.step("events come with their data", async () => {
    await using stage = await openStage(
      browser,
      html`
        <a href="/away" data-live-click="pick" data-row-id="7"><b>Row</b></a>
        <form data-live-submit="save">
          <input name="id" data-live-input="type">
          <input name="elements" type="checkbox" data-live-change="tick">
          <button name="action" value="draft">Save</button>
        </form>
      `,
    );
    const { page } = stage;
    await page.getByText("Row").click();
    await page.getByRole("textbox").fill("é");
    await page.getByRole("checkbox").check();
    await page.getByText("Save").click();
    await page.evaluate(forward('forward(document.forms[0], "own", { n: 1 })'));
    await stage.event(5);
    assertEquals(
      stage.events.map((
        { type, name, detail, field, value, form },
      ) => [type, name, detail, field, value, [...form].join(";")]),
      [
        ["click", "pick", { rowId: "7" }, undefined, undefined, ""],
        ["input", "type", {}, "id", "é", "id,é"],
        ["change", "tick", {}, "elements", "on", "id,é;elements,on"],
        [
          "submit",
          "save",
          {},
          "action",
          "draft",
          "id,é;elements,on;action,draft",
        ],
        ["custom", "own", { n: 1 }, undefined, undefined, ""],
      ],
    );
    assertEquals(new URL(page.url()).pathname, "/");
  });

  await t.step("edits by selector stay within the view", async () => {
    await using stage = await openStage(
      browser,
      html`
        <table>
          <tbody data-live-keep>
            <tr id="b">
              <td>b</td>
            </tr>
            <tr id="x"></tr>
          </tbody>
        </table>
        <svg data-live-keep>
          <rect />
        </svg>
      `,
    );
    const view = stage.view();
    const row = (text: string) =>
      html`
        <tr>
          <td>${text}</td>
        </tr>
      `;
    view.append("tbody", row("<d>"));
    view.prepend("tbody", row("a"));
    view.replace("#b", [row("B"), row("C")]);
    view.replace("rect", html`<circle />`);
    view.remove("#x, script");
    view.remove("::bad(");
    await stage.show();
    const { page } = stage;
    assertEquals(await page.locator("tr").allInnerTexts(), [
      "a",
      "B",
      "C",
      "<d>",
    ]);
    assertEquals(await page.locator("script").count(), 1);
    assertEquals(
      await page.evaluate("document.querySelector('circle').r.baseVal.value"),
      0,
    );
    assertMatch(stage.errors.join(), /Cannot remove: SyntaxError/);
  });

  for (
    const [policy, runsScripts] of [
      ["script-src 'self'", false],
      ["script-src 'nonce-n'; require-trusted-types-for 'script'", true],
    ] as const
  ) {
    await t.step(`code and events under ${policy}`, async () => {
      await using stage = await openStage(browser, html`<p></p>`, { policy });
      const { page } = stage;
      await page.evaluate(() =>
        addEventListener("saved", (event) => {
          document.title = (event.target as Element).localName +
            (event as CustomEvent).detail;
        })
      );
      stage.view().dispatch("saved", { selector: "p", detail: 1 });
      stage.view().append("p", html`<b>more</b>`);
      stage.view().runScript("element.lang = detail // end", "</script>");
      stage.view().runModule("/module.js", "ran");
      await page.locator("#stage[title=ran] b").waitFor();
      assertEquals(await page.title(), "p1");
      const lang = await page.locator("#stage").getAttribute("lang");
      assertEquals(lang, runsScripts ? "</script>" : null);
      assertEquals(/wants a nonce/.test(stage.errors.join()), !runsScripts);
    });
  }

  await t.step(
    "views bind as they enter, and unbind as they leave",
    async () => {
      await using stage = await openStage(browser, child("a"));
      const { page } = stage;
      await page.locator("#a button").click();
      await page.locator("#a[data-count='1']").waitFor();
      await stage.show([child("b"), child("a")]);
      await until(() => stage.ids() === "stage,a,b");
      assertEquals(await page.getByRole("button").allInnerTexts(), ["0", "1"]);
      await stage.show(child("b"));
      await until(() => stage.ids() === "stage,b");
      await page.locator("#stage").evaluate((element) => element.remove());
      await until(() => stage.ids() === "");
      assertEquals(stage.live.pages.size, 1);
    },
  );

  await t.step("a render keeps entries, focus and selection", async () => {
    const form = (top: string[], sizes: string[]) =>
      html`
        ${top.map((text) => html`<p>${text}</p>`)}
        <p><input name="line"></p>
        <p>
          <textarea name="text"></textarea>
        </p>
        <p><input name="box" type="checkbox"></p>
        <p>
          <input name="r" type="radio" value="1" checked>
          <input name="r" type="radio" value="2">
        </p>
        <select>${sizes.map((size) => html`<option>${size}</option>`)}</select>
      `;
    await using stage = await openStage(browser, form([], ["M", "L"]));
    const { page } = stage;
    await page.locator("textarea").fill("two\nlines");
    await page.getByRole("checkbox").check();
    await page.locator("[value='2']").check();
    await page.locator("select").selectOption("L");
    await page.locator("[name=line]").fill("abcd");
    await page.keyboard.press("Shift+ArrowLeft");
    await stage.show(form(["A message", "Another"], ["S", "M", "L"]));
    await stage.show(form(["A message"], ["S", "M", "L"]));
    await page.keyboard.type("X");
    const value = (selector: string) => page.locator(selector).inputValue();
    assertEquals(
      await Promise.all(
        ["[name=line]", "textarea", "select", "[name=r]:checked"].map(value),
      ),
      ["abcX", "two\nlines", "L", "2"],
    );
    assertEquals(await page.getByRole("checkbox").isChecked(), true);
  });

  await t.step(
    "only a server that has seen an entry can change it",
    async () => {
      const form = (value: string) =>
        html`
          <form data-live-input="type" data-live-submit="save">
            <input name="a" value="${value}">
          </form>
        `;
      await using stage = await openStage(browser, form(""));
      const input = stage.page.locator("input");
      const gate = Promise.withResolvers<void>();
      stage.onEvent = ({ value }) => value === "ab" && gate.promise;
      await input.pressSequentially("ab");
      await input.blur();
      await stage.event(2);
      await stage.show(form("a"));
      assertEquals(await input.inputValue(), "ab");
      gate.resolve();
      await stage.show(form("AB"));
      assertEquals(await input.inputValue(), "AB");

      await input.fill("typing ");
      await stage.event(3);
      await stage.show(form("typing"));
      assertEquals(await input.inputValue(), "typing ");
      await input.press("Enter");
      await stage.event(4);
      await stage.show(form(""));
      assertEquals(await input.inputValue(), "");
    },
  );

  await t.step(
    "it backs off, rebinds, and only then sends what it queued",
    async () => {
      await using stage = await openStage(
        browser,
        [html`<input data-live-input="type">`, child("a")],
      );
      const { page } = stage;
      const traffic: string[] = [];
      const attempts: number[] = [];
      page.on("websocket", (socket) => {
        attempts.push(attempts.length);
        const note = ({ payload }: { payload: unknown }) =>
          traffic.push(
            ...`${payload}`.match(/(?<="type":")(bind|bound|event)\b/g) ?? [],
          );
        socket.on("framesent", note).on("framereceived", note);
      });
      await page.evaluate(`{
      const set = setTimeout;
      globalThis.delays = [];
      globalThis.setTimeout = (run, delay) => (delays.push(delay), set(run, delay));
    }`);
      stage.refusing = true;
      for (const page of stage.live.pages) await page.close();
      await stage.status("disconnected");
      await page.locator("input").pressSequentially("abc");
      await page.getByRole("button").click();
      await until(() => attempts.length >= 3);
      stage.refusing = false;
      await page.locator("#a[data-count='1']").waitFor();
      assertEquals(traffic.join(), "bind,bind,bound,bound,event,event");
      assertEquals(stage.events.map(({ value }) => value), ["abc"]);
      const delays = await page.evaluate<number[]>("delays");
      delays.filter((delay) => delay < 15_000).slice(0, 3).forEach((delay, i) =>
        assertEquals(Math.floor(Math.log2(delay / 125)), i)
      );
    },
  );

  await t.step("a connection that goes silent is replaced", async () => {
    await using stage = await openStage(browser, child("a"));
    const { page } = stage;
    await page.clock.install();
    await stage.show();
    const [first] = stage.live.pages;
    await page.evaluate("WebSocket.prototype.send = () => {}");
    for (let i = 0; i < 3; i++) await page.clock.fastForward(16_000);
    await until(() =>
      stage.live.pages.size === 1 && !stage.live.pages.has(first)
    );
  });

  await t.step(
    "a forged view or a long event is reported, and the rest runs",
    async () => {
      await using stage = await openStage(browser, child("a"));
      const { page } = stage;
      await page.locator("#a").evaluate((element) => {
        const copy = element.cloneNode(true) as Element;
        copy.id = "forged";
        document.body.append(copy);
      });
      await page.locator("#forged[data-live-error=signature]").waitFor();
      const long = forward(
        'forward(stage, "big", { text: "é".repeat(70000) })',
      );
      assertEquals(await page.evaluate(long), false);
      await page.locator("#a").evaluate((a) =>
        a.setAttribute("data-count", "9")
      );
      await page.locator("#a button").click();
      await page.locator("#a[data-count='1']").waitFor();
      assertMatch(stage.errors.join(), /another id is signed.*larger than/);
    },
  );
});
