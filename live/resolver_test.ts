// @ts-nocheck: tests need no types
import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";
import {
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import * as fc from "fast-check";
import { newSecret, signedIn } from "../_testing/live.ts";
import { html, LiveError, Resolver, View } from "./mod.ts";

class Note extends View {
  render() {
    return "<note>";
  }
}
class Row extends View {
  override tag = "li";
  render() {
    return new Note({ inner: true }, { id: "inner" });
  }
}

const secret = newSecret();
const resolver = new Resolver({ secret, views: { Note, row: Row } });
const sign = async (view: View) => signedIn(await resolver.render(view));

async function kindOf(signed: string, by = resolver) {
  return (await assertRejects(() => by.resolve(signed), LiveError)).kind;
}

/** As the docs describe it, with another implementation of HMAC. */
function signByHand(json: string) {
  const text = `v1.${Buffer.from(json).toString("base64url")}`;
  const hmac = createHmac("sha256", secret).update(`tercel-live.${text}`);
  return `${text}.${hmac.digest("base64url")}`;
}

Deno.test("a view renders with its data as attributes, in the documented form", async () => {
  const data = { userName: '"A"', tags: [1, null], gone: undefined };
  const signed = signByHand(
    '["Note","n",{"userName":"\\"A\\"","tags":[1,null]}]',
  );
  assertEquals(
    await resolver.render(new Note(data, { id: "n" })),
    '<div id="n" data-user-name="&quot;A&quot;" data-tags="[1,null]"' +
      ` data-live-view="Note" data-live-signed="${signed}">&lt;note&gt;</div>`,
  );
});

Deno.test("views nest in templates and in each other", async () => {
  const content = html`<ul>${new Row({}, { id: "outer" })}</ul>`;
  assertThrows(() => String(content), TypeError, "resolver.render");
  const response = await resolver.respond(content, { status: 404 });
  assertEquals(response.status, 404);
  assertStringIncludes(response.headers.get("content-type")!, "text/html");
  const markup = await response.text();
  assertMatch(markup, /^<ul><li id="outer".*<div id="inner".*<\/li><\/ul>$/);
  const [outer, inner] = markup.match(/v1\.[^"]+/g)!;
  assertInstanceOf(await resolver.resolve(outer), Row);
  assertEquals((await resolver.resolve(inner)).data, { inner: true });
});

Deno.test("another resolver with the secret rebuilds any data", async () => {
  const other = new Resolver({
    secret: [newSecret(), secret],
    views: { Note },
  });
  await fc.assert(
    fc.asyncProperty(fc.jsonValue({ stringUnit: "binary" }), async (value) => {
      const note = new Note({ value });
      const rebuilt = await other.resolve(await sign(note));
      assertEquals(rebuilt.id, note.id);
      assertEquals(JSON.stringify(rebuilt.data), JSON.stringify({ value }));
    }),
    { seed: 1, numRuns: 100 },
  );
  const byNewSecret = signedIn(await other.render(new Note({})));
  assertEquals(await kindOf(byNewSecret), "signature");
});

Deno.test("no altered or shortened form is accepted", async () => {
  const signed = await sign(new Note({ n: 1 }, { id: "n" }));
  for (let at = 2; at < signed.length; at++) {
    const other = String.fromCharCode(signed.charCodeAt(at) + 1);
    const altered = signed.slice(0, at) + other + signed.slice(at + 1);
    assertEquals(await kindOf(altered), "signature");
    assertEquals(await kindOf(signed.slice(0, at)), "signature");
  }
  assertEquals(await kindOf(`${signed}=`), "signature");
  assertEquals(await kindOf(signed.replace("v1", "v2")), "version");
  for (const json of ["{", "{}", '["Note","a b",{}]', '["Note","n",[]]']) {
    assertEquals(await kindOf(signByHand(json)), "signature");
  }
});

Deno.test("only the named classes are built or rendered", async () => {
  for (const name of ["Row", "View", "constructor", "__proto__"]) {
    assertEquals(
      await kindOf(signByHand(`["${name}","n",{}]`)),
      "unknown-view",
    );
  }
  class Special extends Note {}
  await assertRejects(() => sign(new Special({})), LiveError, "not among");
  const views = { Date } as never;
  assertThrows(() => new Resolver({ secret, views }), TypeError, "extend View");
});

Deno.test("a constructor that loses the id is named as the fault", async () => {
  class Forgetful extends Note {
    constructor() {
      super({});
    }
  }
  const other = new Resolver({ secret, views: { Note: Forgetful } });
  assertEquals(await kindOf(await sign(new Note({})), other), "view");
});

Deno.test("data that would not come back the same is refused", async () => {
  for (const value of [new Date(), new Map(), NaN, 1n, [undefined], () => 1]) {
    await assertRejects(() => sign(new Note({ value })), TypeError, "not JSON");
  }
  for (const name of ["liveView", "a b", "a-b", "A", 'a"']) {
    await assertRejects(() => sign(new Note({ [name]: 1 })), TypeError, "name");
  }
  const text = "é".repeat(33_000);
  await assertRejects(() => sign(new Note({ text })), LiveError, "larger");
  assertThrows(() => new Note({}, { id: "a b" }), TypeError, "view id");
});

Deno.test("a tag that is no tag name is refused", async () => {
  const note = Object.assign(new Note({}), { tag: "a onclick=b" });
  await assertRejects(() => sign(note), TypeError, "tag name");
});

Deno.test("a mistake in the options names its cause", () => {
  for (
    const [options, message] of [
      ["s".repeat(32), "such as { secret"],
      [{ secrets: [secret], views: {} }, "use secret"],
      [{ secret, views: {}, maxDataSzie: 1 }, "use maxDataSize"],
      [{ secret }, "such as { Counter }"],
    ]
  ) assertThrows(() => new Resolver(options), TypeError, message);
});

Deno.test("a missing or short secret is refused", () => {
  for (const secret of [undefined, "", "x".repeat(31), [], [newSecret(), ""]]) {
    const options = { secret: secret as string, views: {} };
    assertThrows(() => new Resolver(options), TypeError, "secret");
  }
});
