// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { manualBody } from "../_testing/streams.ts";
import {
  copyRequest,
  InterruptedError,
  isFieldValue,
  isToken,
  readTrailers,
  splitTokens,
  toFields,
  toHeaders,
  withTrailers,
} from "./mod.ts";

const trailersOf = async (message) =>
  Object.fromEntries(await readTrailers(message));

Deno.test("tokens and values are told from what would break a head", () => {
  assertEquals(["a-B_1!", "", "a b", "a:", "é", "a\n"].map(isToken), [
    true,
    false,
    false,
    false,
    false,
    false,
  ]);
  assertEquals(["", "a\tb\xff", "a\r", "\n", "\0", "€"].map(isFieldValue), [
    true,
    true,
    false,
    false,
    false,
    false,
  ]);
  assertEquals(splitTokens(" Keep-Alive,,\tUPGRADE "), [
    "keep-alive",
    "upgrade",
  ]);
});

Deno.test("fields and Headers convert, with a field for each set-cookie", () => {
  const fields = [["a", "1"], ["set-cookie", "x"], ["set-cookie", "y"]];
  assertEquals(toFields(toHeaders(fields)), fields);
});

Deno.test("trailers are computed once the body has ended, and add up", async () => {
  const body = manualBody();
  let calls = 0;
  const inner = withTrailers(
    new Response(body.stream),
    () => ({ a: `${++calls}` }),
  );
  const response = withTrailers(new Response(inner.body, inner), { b: "2" });
  const reader = response.body.getReader();
  body.write("x");
  await reader.read();
  assertEquals(calls, 0);
  body.close();
  assert((await reader.read()).done);
  assertEquals(await trailersOf(response), { a: "1", b: "2" });
});

Deno.test("trailers survive clone and copyRequest, and need no body", async () => {
  const response = withTrailers(new Response(null), { a: "1" });
  await Promise.all([response.clone().text(), response.text()]);
  assertEquals(await trailersOf(response), { a: "1" });
  const request = withTrailers(
    new Request("http://a/", { method: "PUT", body: "x" }),
    { a: "1" },
  );
  const copy = copyRequest(request, { url: "http://b/c" });
  assertEquals([copy.url, copy.method, await copy.text()], [
    "http://b/c",
    "PUT",
    "x",
  ]);
  assertEquals(await trailersOf(copy), { a: "1" });
  assertEquals(await trailersOf(new Response("plain")), {});
  assertThrows(
    () => withTrailers(new Response(null, { status: 204 }), {}),
    TypeError,
  );
});

Deno.test("readTrailers rejects if the body fails or is cancelled, or on its signal", async () => {
  const failing = withTrailers(
    new Response("x"),
    () => Promise.reject(new RangeError()),
  );
  await assertRejects(() => failing.text(), RangeError);
  await assertRejects(() => readTrailers(failing), RangeError);
  const cancelled = withTrailers(new Response("x"), {});
  await assertRejects(
    () => readTrailers(cancelled, { signal: AbortSignal.abort() }),
    DOMException,
  );
  await cancelled.body.cancel();
  await assertRejects(() => readTrailers(cancelled), InterruptedError);
});
