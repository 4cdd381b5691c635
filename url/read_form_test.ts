// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { encodeLatin1 } from "../_internal/bytes.ts";
import { readForm, UrlError } from "./mod.ts";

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
