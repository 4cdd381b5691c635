// Who owns a control's value: the user, or the server.
import { Buffer } from "node:buffer";
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { rawHtml } from "../../live/mod.ts";
import { launchChromium } from "./chromium.ts";
import { Child, openStage } from "./live_stage.ts";

const options = (chosen) =>
  ["a", "b", "c"].map((it) =>
    `<option ${it === chosen ? "selected" : ""}>${it}</option>`
  ).join("");
const fill = (text) => (control) => control.fill(text);
const field = (type, [a, b, c]) => ({
  markup: (i) => `<input name=x type=${type} value="${[a, b][i]}">`,
  enter: fill(c),
  shows: [a, b, c],
});

/** Each with its markup for two server values, and what those and an entry show. */
const CONTROLS = {
  text: field("text", ["a", "b", "c"]),
  number: field("number", ["1", "2", "3"]),
  date: field("date", ["2001-01-01", "2002-02-02", "2003-03-03"]),
  range: field("range", ["1", "2", "3"]),
  color: field("color", ["#000001", "#000002", "#000003"]),
  textarea: {
    markup: (i) => `<textarea name=x>${"ab"[i]}</textarea>`,
    enter: fill("c"),
    shows: ["a", "b", "c"],
  },
  editable: {
    markup: (i) => `<div name=x contenteditable>${"ab"[i]}</div>`,
    enter: fill("c"),
    shows: ["a", "b", "c"],
  },
  select: {
    markup: (i) => `<select name=x>${options("ab"[i])}</select>`,
    enter: (control) => control.selectOption("c"),
    shows: ["a", "b", "c"],
  },
  multiple: {
    markup: (i) => `<select name=x multiple>${options("ab"[i])}</select>`,
    enter: (control) => control.selectOption(["a", "c"]),
    shows: ["a", "b", "a,c"],
  },
  radio: {
    markup: (i) =>
      ["a", "b", "c"].map((it, at) =>
        `<input name=x type=radio value=${it} ${at === i ? "checked" : ""}>`
      ).join(""),
    enter: (control) => control.last().check(),
    shows: ["a", "b", "c"],
  },
  checkbox: {
    markup: (i) => `<input name=x type=checkbox ${i ? "checked" : ""}>`,
    enter: (control) => control.check(),
    shows: ["", "on", "on"],
  },
  file: {
    markup: () => `<input name=x type=file>`,
    enter: (control) =>
      control.setInputFiles({
        name: "c",
        mimeType: "a/b",
        buffer: Buffer.from("c"),
      }),
    shows: ["", "", "c"],
  },
};

const NOTE = "<input name=note>";
const NEXT = "<button type=button id=next data-live-click=next>Next</button>";
const who = (i) => ["Ada", "Bob"][i];

/** Ways to show another record that leave no doubt, whoever brings it about. */
const MOVES = {
  "a hidden field": (i) =>
    `<form><input type=hidden name=r value=${i}>${NOTE}</form>`,
  "a hidden field, under fixed ids": (i) =>
    `<form id=f><input type=hidden name=id value=${i}><input id=n name=note></form>`,
  "a hidden field that appears": (i) =>
    `<form>${i ? "<input type=hidden name=id value=7>" : ""}${NOTE}</form>`,
  "a form's id": (i) => `<form id=f${i}><input id=n name=note></form>`,
  "a form's action": (i) => `<form action=/save/${i}>${NOTE}</form>`,
  "a form's detail": (i) =>
    `<form data-live-submit=s data-who=${i}>${NOTE}</form>`,
  "a ticket's id": (i) => `<form data-ticket-id=${i}>${NOTE}</form>`,
  "an account's id": (i) => `<form data-account-id=${i}>${NOTE}</form>`,
  "a button's value": (i) =>
    `<form>${NOTE}<button name=id value=${i}></button></form>`,
  "a button's detail": (i) =>
    `${NOTE}<button data-live-click=s data-who=${i}></button>`,
  "an ancestor's data": (i) => `<div data-user-id=${i}><p>${NOTE}</p></div>`,
  "a record": (i) => `<div data-live-record=${i}>${NOTE}</div>`,
  "a name": (i) => `<input name=note${i}>`,
  "a heading": (i) => `<h2>${who(i)}</h2><form>${NOTE}</form>`,
  "a heading's end": (i) => `<h2>To <b>${who(i)}</b></h2><form>${NOTE}</form>`,
  "a label": (i) => `<label>${who(i)} ${NOTE}</label>`,
  "a bare label": (i) => `<div>${who(i)} ${NOTE}</div>`,
  "a form's first words": (i) => `<form><b>${who(i)}</b><p>${NOTE}</form>`,
  "the only row, whose id counts": (i) =>
    `<li id=row-0><b>${who(i)}</b>${NOTE}`,
  "the block being edited": (i) =>
    [0, 1].map((at) =>
      `<div><b>${who(at)}</b>${
        at === i ? `<form>Note ${NOTE}</form>` : ""
      }</div>`
    ).join(""),
  "the only row": (i) => `<ul><li>${who(i)} ${NOTE}</ul>`,
  "the row being edited": (i) =>
    `<ul>${
      [0, 1].map((at) =>
        `<li id=r${at}>${at === i ? `<form id=f>${NOTE}</form>` : ""}`
      ).join("")
    }</ul>`,
};

/** Ways that count only as the answer to a click. */
const HINTS = {
  "a paragraph": (i) => `<p>Editing ${who(i)}</p><form>${NOTE}</form>`,
  "a numbered paragraph": (i) => `<p>Order ${i}</p><form>${NOTE}</form>`,
  "a numbered heading": (i) => `<h2>Order ${i}</h2><form>${NOTE}</form>`,
  "a ticket's heading": (i) => `<h2>Ticket ${i}</h2><form>${NOTE}</form>`,
  "a date": (i) => `<h2>2026-12-2${i}</h2><form>${NOTE}</form>`,
  "a code": (i) => `<h2>Invoice INV-100${i}</h2><form>${NOTE}</form>`,
  "a picture": (i) => `<img src=/${i}.png><form>${NOTE}</form>`,
  "another field": (i) =>
    `<form><input name=who value=${who(i)}>${NOTE}</form>`,
};

/** Changes that leave the record the same. */
const STAYS = {
  "a counter": (i) =>
    `<h2>Notes (${i})</h2><form><p>Seen ${i} times</p>${NOTE}</form>`,
  "a total": (i) => `<p>Total ${i}</p><form>${NOTE}</form>`,
  "a message": (i) => `<form>${i ? "<p>Hurry</p>" : ""}<p>${NOTE}</p></form>`,
  "a status": (i) =>
    `<form><output>${i ? "Saved" : "Saving"}</output>${NOTE}</form>`,
  "a type": (i) => `<input name=note type=${i ? "text" : "search"}>`,
  "a wrapper": (i) =>
    i ? `<div><form><p>${NOTE}</p></form></div>` : `<form>${NOTE}</form>`,
  "a token": (i) =>
    `<form><input type=hidden name=csrf value=${i}>${NOTE}</form>`,
  "a state": (i) =>
    `<form data-live-submit=s data-state=${who(i)}>${NOTE}</form>`,
  "a list in the form": (i) =>
    `<form>${NOTE}<ul>${
      "<li><input type=hidden name=tag value=a>".repeat(i)
    }</ul></form>`,
  "anything, in a named record": (i) =>
    `<form data-live-record=1><h2>${
      who(i)
    }</h2><input type=hidden name=v value=${i}>${NOTE}</form>`,
};

/** Each renders one row, with a control whose `title` says whose it is. */
const ROWS = {
  "ids": (name, note) => `<li id=${name}>${note}</li>`,
  "records": (name, note) => `<li data-live-record=${name}>${note}</li>`,
  "text": (name, note) => `<li>${name} ${note}</li>`,
  "ticking text": (name, note, _, tick) => `<li>${name}: ${tick} ${note}</li>`,
  "numbered text": (name, note, at) =>
    `<li><i>${at + 1}.</i> <b>${name}</b> ${note}</li>`,
  "ids that count": (name, note, at) =>
    `<li id=row${at}>${name} ${note.replace("name=", `id=n${at} name=`)}</li>`,
  "names that count": (name, note, at) =>
    `<div>${name} ${note.replace("=note", `=rows[${at}]`)}</div>`,
  "one id for all": (name, note) =>
    `<li>${name} ${note.replace("name=", "id=n name=")}</li>`,
  "hidden fields": (name, note) =>
    `<form><input type=hidden name=id value=${name}>${note}</form>`,
  "buttons": (name, note) =>
    `<li>${note}<button data-live-click=x data-id=${name}>Save</button></li>`,
  "values": (name, note) => `<li><input name=who value=${name}>${note}</li>`,
  "links": (name, note) => `<li><a href=/${name}>Open</a>${note}</li>`,
  "no names": (name, note) => `<p>${name} ${note.replace("name=note", "")}</p>`,
  "labels before": (name, note) => `${name} ${note}<br>`,
  "labels after": (name, note) => `${note} ${name}<br>`,
  "groups": (name, note) =>
    `<section><h3>${name}</h3><p>Mon <input name=note></p><p>Tue ${note}</p></section>`,
};

const ORDERS = [
  "Eve Ada Bob Cy",
  "Cy Bob Eve Ada",
  "Bob Ada",
  "Bob",
  "Dan Bob Fay",
  "Dan Gus Fay",
];

Deno.test("drafts", async (t) => {
  await using browser = await launchChromium();
  await using stage = await openStage(browser, "");
  const { page } = stage;
  const fresh = (markup) => stage.fresh(rawHtml(markup));
  const show = (markup) => stage.show(rawHtml(markup));
  const note = page.locator("[name^=note]");
  const blur = () => page.evaluate("document.activeElement.blur()");
  /** Renders this as the answer to a click. */
  async function clickFor(markup) {
    stage.onEvent = () => {
      stage.content = rawHtml(markup + NEXT);
      stage.view().update();
    };
    await page.click("#next");
    await stage.idle();
  }

  for (const [kind, { markup, enter, shows }] of Object.entries(CONTROLS)) {
    await t.step(`a ${kind} control follows the rule`, async () => {
      const form = (value, record = 1) =>
        `<form data-live-submit=save><input type=hidden name=id value=${record}>${
          markup(value)
        }<button>Save</button></form>`;
      const control = page.locator("[name=x]");
      const seen: string[] = [];
      const look = async () =>
        seen.push(
          await page.locator("form").evaluate((form) =>
            form.querySelector("[contenteditable]")?.textContent ??
              new FormData(form).getAll("x").map((it) => it.name ?? it).join()
          ),
        );
      await fresh(form(0));
      await enter(control);
      await blur();
      await show(`<p>News</p>${form(0)}`).then(look);
      await show(form(0, 2)).then(look);
      await enter(control);
      await page.click("button").then(stage.idle);
      await show(form(0, 2)).then(look);
      await enter(control);
      stage.view().resetForm("form");
      await show(form(0, 2)).then(look);
      const [first, second, entered] = shows;
      assertEquals(seen.splice(0), [entered, first, first, first]);
      if (kind === "file") return;
      await enter(control);
      await blur();
      await show(form(1, 2)).then(look);
      await show(form(0, 2)).then(look);
      assertEquals(seen, [second, first]);
    });
  }

  for (const [what, markup] of Object.entries(MOVES)) {
    await t.step(`a draft is dropped when ${what} changes`, async () => {
      await fresh(markup(0));
      await note.fill("for Ada");
      await show(markup(0));
      assertEquals(await note.inputValue(), "for Ada");
      await show(markup(1));
      assertEquals(await note.inputValue(), "");
    });
  }

  for (const [what, markup] of Object.entries(HINTS)) {
    await t.step(
      `a draft is dropped when a click changes ${what}`,
      async () => {
        await fresh(markup(1) + NEXT);
        await note.fill("for Ada");
        await show(markup(0) + NEXT);
        assertEquals(await note.inputValue(), "for Ada");
        await clickFor(markup(1));
        assertEquals(await note.inputValue(), "");
      },
    );
  }

  for (const [what, markup] of Object.entries(STAYS)) {
    await t.step(`a draft outlasts a change of ${what}`, async () => {
      await fresh(markup(0) + NEXT);
      await note.fill("a");
      await show(markup(1) + NEXT);
      await page.keyboard.type("b");
      await clickFor(markup(0));
      assertEquals(await note.inputValue(), "ab");
    });
  }

  await t.step("a draft outlasts a comment by an earlier author", async () => {
    const thread = (...names) =>
      names.map((name) => `<article><h4>${name}</h4></article>`).join("") +
      `<form>${NOTE}</form>`;
    await fresh(thread("Ada", "Bob"));
    await note.fill("a");
    await show(thread("Ada", "Bob", "Ada"));
    assertEquals(await note.inputValue(), "a");
  });

  await t.step("a draft outlasts a count in its heading", async () => {
    await fresh(`<h2>Lobby (1 user)</h2><form>${NOTE}</form>`);
    await note.fill("a");
    await show(`<h2>Lobby (2 users)</h2><form>${NOTE}</form>`);
    assertEquals(await note.inputValue(), "a");
  });

  await t.step("a draft does not follow a status to another key", async () => {
    const table = (...rows) =>
      `<table>${
        rows.map((row) => `<tr><td>${row}<td>${NOTE}`).join("")
      }</table>`;
    await fresh(table("101<td>open", "102<td>paid"));
    await note.last().fill("for 102");
    await show(table("103<td>paid", "104<td>open"));
    assertEquals(await note.first().inputValue(), "");
  });

  const entries = () =>
    page.locator("input").evaluateAll((inputs) =>
      inputs.filter((it) => it.value.startsWith("for"))
        .map((it) => `${it.title} ${it.value}`).sort()
    );

  for (const [what, row] of Object.entries(ROWS)) {
    await t.step(`drafts follow rows that have ${what}`, async () => {
      let tick = 0;
      const list = (names) =>
        names.split(" ").map((name, at) =>
          row(name, `<input name=note title=${name}>`, at, tick++)
        ).join("");
      await fresh(list("Ada Bob Cy"));
      await page.fill("[title=Ada]", "for Ada");
      await page.fill("[title=Bob]", "for Bob");
      let present = ["Ada", "Bob"];
      for (const order of ORDERS) {
        await show(list(order));
        present = present.filter((name) => order.includes(name));
        const expected = present.map((name) => `${name} for ${name}`);
        assertEquals(await entries(), expected, order);
        if (present.length === 0) break;
        assertEquals(
          await page.evaluate("document.activeElement.title"),
          "Bob",
        );
      }
    });
  }

  await t.step(
    "rows that look the same keep drafts only in place",
    async () => {
      const list = (count, name = () => "note") =>
        Array.from(
          { length: count },
          (_, at) => `<p><input name=${name(at)} title=${at}></p>`,
        ).join("");
      await fresh(list(3));
      await page.fill("[title='1']", "for 1");
      await show(list(3));
      assertEquals(await entries(), ["1 for 1"]);
      await show(list(2));
      assertEquals(await entries(), []);

      const indexed = (at) => `rows[${at}]`;
      await fresh(list(2, indexed));
      await page.fill("[title='1']", "for 1");
      await show(list(3, indexed));
      assertEquals(await entries(), ["1 for 1"]);
      await show(list(2, indexed));
      assertEquals(await entries(), []);
    },
  );

  await t.step("a badge that moves takes no draft along", async () => {
    const list = (marked) =>
      ["Ada", "Bob"].map((name) =>
        `<li>${
          name === marked ? "<b>New</b>" : ""
        }<b>${name}</b><input title=${name}>`
      ).join("");
    await fresh(list("Ada"));
    await page.fill("[title=Ada]", "for Ada");
    await show(list("Bob"));
    assertEquals(await page.inputValue("[title=Bob]"), "");
  });

  await t.step("a row with an id takes its draft to another list", async () => {
    const row = (name) => `<li id=${name}><input title=${name}>`;
    const lists = (...names) =>
      names.map((list, at) =>
        `<h2>${who(at)}</h2><ul id=l${at}>${list.map(row).join("")}</ul>`
      ).join("");
    await fresh(lists(["a", "b"], ["c"]));
    await page.fill("[title=b]", "for b");
    await show(lists(["a"], ["b", "c"]));
    assertEquals(await entries(), ["b for b"]);
  });

  await t.step("a new value waits for the user who is typing", async () => {
    const form = (value) =>
      `<form data-live-input=edit><h2>Hi ${value}</h2><input name=note value="${value}"><input name=other value="${value}"></form>`;
    await fresh(form(""));
    stage.onEvent = ({ value }) => {
      stage.content = rawHtml(form(value.trim()));
      stage.view().update();
    };
    await note.pressSequentially("a b ");
    await stage.idle();
    assertEquals(await note.inputValue(), "a b ");
    await page.keyboard.press("Backspace");
    await stage.idle();
    await show(form("a b").replaceAll('"a b"', "pushed"));
    assertEquals(await note.inputValue(), "a b");
    assertEquals(await page.inputValue("[name=other]"), "pushed");
  });

  await t.step(
    "a choice in a form leaves the form's drafts alone",
    async () => {
      const form = (how) =>
        `<form data-live-change=edit>Note ${NOTE}<input type=checkbox><p>By ${how}</form>`;
      await fresh(form("post"));
      await note.fill("a");
      await blur().then(stage.idle);
      await show(form("post"));
      stage.onEvent = () => show(form("hand"));
      await page.check("[type=checkbox]").then(stage.idle);
      assertEquals(await note.inputValue(), "a");
    },
  );

  await t.step("drafts follow rows through random changes", async () => {
    const names = "Ada Bob Cy Dan Eve Fay Gus Hal".split(" ");
    const orders = fc.shuffledSubarray(names, { minLength: 5 });
    const list = (order) =>
      order.map((name) => `<div><b>${name}</b><input title=${name}></div>`)
        .join("");
    await fresh(list(names));
    for (const order of await fc.sample(orders, { seed: 1, numRuns: 15 })) {
      await page.locator("input").nth(order.length - 4).evaluate((input) => {
        input.value = `for ${input.title}`;
        input.dispatchEvent(new Event("input", { bubbles: true }));
      });
      const before = await entries();
      await show(list(order));
      const staying = before.filter((it) => order.includes(it.split(" ")[0]));
      assertEquals(await entries(), staying);
      assertEquals(await page.locator("b").allInnerTexts(), order);
      assertEquals(await page.locator("input").count(), order.length);
      assertEquals(await page.locator("#stage [id]").count(), 0);
    }
  });

  await t.step("many drafts follow a long list", async () => {
    const names = Array.from({ length: 500 }, (_, at) => `Name ${at * 7}`);
    const table = () =>
      `<form><table>${
        names.map((name) =>
          `<tr><td>${name}<input type=hidden name=id value="${name}"><td><input name=note title="${name}"><td><button>Go</button>`
        ).join("")
      }</table></form>`;
    await fresh(table());
    await note.evaluateAll((inputs) => {
      for (const input of inputs.slice(0, 200)) {
        input.value = `for ${input.title}`;
        input.dispatchEvent(new Event("input", { bubbles: true }));
      }
    });
    const before = await entries();
    names.reverse();
    await show(table());
    assertEquals([await entries(), before.length], [before, 200]);
  });

  await t.step("a key that the view answers can clear the field", async () => {
    const box = (value) =>
      `<input name=note value="${value}" data-live-input=edit data-live-keydown=clear data-live-key=Escape>`;
    await fresh(box(""));
    stage.onEvent = ({ name, value }) => {
      stage.content = rawHtml(box(name === "clear" ? "" : value));
      stage.view().update();
    };
    await note.pressSequentially("abc");
    await stage.idle();
    await note.press("Escape").then(stage.idle);
    assertEquals(await note.inputValue(), "");
  });

  await t.step(
    "an event that brought no render explains no later one",
    async () => {
      const form = (i) =>
        `<h2>${who(i)}</h2><form data-live-input=edit>${NOTE}</form>`;
      await fresh(form(0));
      await note.fill("for Ada").then(stage.idle);
      await show(form(1));
      assertEquals(await note.inputValue(), "");
    },
  );

  await t.step(
    "a draft in an inner view lasts as long as that view",
    async () => {
      const inner = (title, id) => [
        rawHtml(`<h2>${title}</h2>`),
        new Child({ count: 0, hasField: true }, { id }),
      ];
      await stage.fresh(inner("Ada", "a"));
      await page.fill("#field", "for a");
      await stage.show(inner("Bob", "a"));
      assertEquals(await page.inputValue("#field"), "for a");
      await stage.show(inner("Bob", "b"));
      assertEquals(await page.inputValue("#field"), "");
    },
  );

  await t.step("a page of other rows gets no drafts", async () => {
    for (const [what, row] of Object.entries(ROWS)) {
      const list = (...names) =>
        names.map((name, at) =>
          row(name, `<input name=note title=${name}>`, at, 0)
        ).join("");
      await fresh(list("Ada", "Bob"));
      await page.fill("[title=Bob]", "for Bob");
      await show(list("Cy", "Dan"));
      assertEquals(await entries(), [], what);
      // Text after a lone field is taken for a message, not for its label.
      if (what === "labels after") continue;
      await page.fill("[title=Dan]", "for Dan");
      await show(list("Dan"));
      await show(list("Eve"));
      assertEquals(await entries(), [], what);
    }
  });

  await t.step("a late echo does not undo a second click", async () => {
    const box = (on) =>
      `<input type=checkbox data-live-click=tick ${on ? "checked" : ""}>`;
    await fresh(box(false));
    const gate = Promise.withResolvers<void>();
    stage.onEvent = ({ value }) => value === undefined && gate.promise;
    await page.locator("input").dblclick();
    await stage.event(2);
    await show(box(true));
    assertEquals(await page.isChecked("input"), false);
    gate.resolve();
  });

  await t.step("half a number outlasts its echo", async () => {
    const box = (value) => `<input type=number name=note value="${value}">`;
    await fresh(box(""));
    await note.pressSequentially("1.");
    await show(box("1"));
    await page.keyboard.type("5");
    assertEquals(await note.inputValue(), "1.5");
  });

  await t.step("edits by selector follow the rule too", async () => {
    const id = (value) => `<input type=hidden name=id value=${value}>`;
    await fresh(`<form>${id(1)}${NOTE}</form>`);
    await note.fill("for 1");
    stage.view().replace("[name=id]", rawHtml(id(2)));
    await page.locator("[value='2']").waitFor({ state: "attached" });
    assertEquals(await note.inputValue(), "");
  });

  await t.step("nothing went wrong in the page", () => {
    assertEquals(stage.errors.filter((it) => !/duplicate ids/.test(it)), []);
  });
});
