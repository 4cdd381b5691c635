// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { ignore } from "../../_internal/async.ts";
import { DEFAULT_LIMITS } from "../limits.ts";
import { ServerExchangeState } from "./server.ts";

function open() {
  const written = [];
  const discarded = Promise.withResolvers();
  const wire = {
    respond: ignore,
    write: (_, chunk) => written.push(...chunk) >= 0,
    end: ignore,
    consumed: ignore,
    discard: discarded.resolve,
  };
  const head = { method: "POST", fields: [] };
  const exchange = new ServerExchangeState(
    wire,
    "h2",
    1,
    DEFAULT_LIMITS,
    head,
    true,
  );
  return { exchange, written, discarded: discarded.promise };
}

Deno.test("the last byte of a body with a length waits for its end", () => {
  const { exchange, written } = open();
  exchange.respond({ status: 200, fields: [["content-length", "2"]] });
  exchange.write(Uint8Array.of(1, 2));
  assertThrows(() => exchange.write(Uint8Array.of(3)), RangeError);
  assertEquals(written, [1]);
  exchange.end();
  assertEquals(written, [1, 2]);
});

Deno.test("an upload is dropped once its reader stops after the response", async () => {
  const { exchange, discarded } = open();
  exchange.poll();
  exchange.respond({ status: 202, fields: [] }, null);
  exchange.finishResponse(1000);
  assertEquals(exchange.readTimeout, 1000);
  await discarded;
  assert(exchange.discarding);
});
