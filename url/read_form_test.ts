// @ts-nocheck: tests need no types
import { Readable } from "node:stream";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { until } from "../_testing/hosts.ts";
import { encodeLatin1 } from "../_internal/bytes.ts";
import { socketsPolled } from "../_internal/poll.ts";
import { decodeQuery, readForm, UrlError } from "./mod.ts";

const FORM = "application/x-www-form-urlencoded";

/** A stream of single bytes, from a string with a character for each. */
function trickle(bytes: string): ReadableStream<Uint8Array> {
  return ReadableStream.from([...bytes].map(encodeLatin1));
}

function message(bytes: string, type: string): Response {
  return new Response(trickle(bytes), { headers: { "content-type": type } });
}

Deno.test("a form decodes however it is cut, escaped or raw", async () => {
  const form = await readForm(trickle("a[]=%C3%A9&a[]=\xc3\xa9+%\xc3\xa9"));
  assertEquals(form, { a: ["é", "é %é"] });
  assertEquals(await readForm(new Response()), {});
});

Deno.test("a form saved by an editor reads the same, or says why not", async () => {
  const form = await readForm(trickle("\xef\xbb\xbfa=1%0A+ \r\n\t"));
  assertEquals(form, { a: "1\n " });
  await assertRejects(
    () => readForm(trickle("\xff\xfea\0")),
    UrlError,
    "UTF-16",
  );
});

Deno.test("the charset comes from the option, then the content type", async () => {
  const latin = () => message("n=\xe9%E9", `${FORM}; Charset="ISO-8859-1"`);
  assertEquals(await readForm(latin()), { n: "éé" });
  assertEquals(await readForm(latin(), { charset: "koi8-r" }), { n: "ИИ" });
  await assertRejects(() => readForm(message("n=\xe9", FORM)), UrlError, '"n"');
});

Deno.test("another type, an unknown charset and a used body are refused", async () => {
  for (const type of ["application/json", `${FORM}x`, `${FORM};charset=x`]) {
    const read = () => readForm(message("", type));
    assertEquals((await assertRejects(read, UrlError)).kind, "media-type");
  }
  const used = message("a=1", FORM);
  await used.text();
  await assertRejects(() => readForm(used), TypeError, "read already");
});

Deno.test("reading stops at the limit and cancels the body", async () => {
  assertEquals(await readForm(trickle("a=1"), { maxSize: 3 }), { a: "1" });
  await assertRejects(
    () => readForm(trickle("a=12"), { maxSize: 3 }),
    RangeError,
  );
  let cancelled = false;
  const endless = new ReadableStream({
    pull: (controller) => controller.enqueue(new Uint8Array(65536)),
    cancel: () => void (cancelled = true),
  });
  await assertRejects(() => readForm(endless), RangeError, "1048576 bytes");
  assert(cancelled);
});

Deno.test("an abort ends the wait for a body that stalls", async () => {
  const controller = new AbortController();
  const form = readForm(new ReadableStream(), { signal: controller.signal });
  controller.abort(new Error("Too slow"));
  await assertRejects(() => form, Error, "Too slow");
});

Deno.test("a large form lets the event loop turn", async () => {
  for (const body of ["a=1&".repeat(600), "a".repeat(200_000)]) {
    let turned = false;
    setImmediate(() => turned = true);
    await readForm(ReadableStream.from([encodeLatin1(body)]));
    assert(turned);
  }
});

Deno.test("long keys and values decode as in a query, wherever a step ends", async () => {
  for (const unit of ["%C3%A9", "%F0%9F%98%80%", "%%41+x"]) {
    for (const shift of ["", "a", "aa", "aaa"]) {
      const long = shift + unit.repeat(140_000 / unit.length);
      const text = `?${long}&a=%41&${long}b=${long}&c=${long}=&d=%42`;
      assertEquals(await readForm(new Response(text).body), decodeQuery(text));
    }
  }
  const japanese = `a=x${"%83A".repeat(40_000)}`;
  assertEquals(
    await readForm(new Response(japanese).body, { charset: "shift_jis" }),
    { a: `x${"ア".repeat(40_000)}` },
  );
});

Deno.test("a long value with a bad byte is refused, with its key", async () => {
  const long = "%41".repeat(50_000);
  for (const value of [`%FF${long}`, `${long}%C3`]) {
    const body = new Response(`a=1&b=${value}`).body;
    await assertRejects(() => readForm(body), UrlError, 'value of "b"');
  }
});

Deno.test("long values, and many of medium length, are decoded over many turns", async () => {
  const escapes = (count) => "%41".repeat(count);
  for (const text of [`a=${escapes(3e5)}`, `a=${escapes(1e4)}&`.repeat(30)]) {
    let [polls, over] = [0, false];
    const form = readForm(new Response(text).body).then(() => over = true);
    for (; !over; polls++) await socketsPolled();
    await form;
    // Seven are for reading the bytes.
    assert(polls > 14, `${polls} polls`);
  }
});

Deno.test("a stream from Readable.toWeb survives a read that fails at once", async () => {
  const source = new Readable({ read() {} });
  source.push(new Uint8Array(9));
  const signal = AbortSignal.abort(new RangeError("Stop"));
  const reading = readForm(Readable.toWeb(source), { signal });
  await assertRejects(() => reading, RangeError);
  await until(() => source.closed);
});
