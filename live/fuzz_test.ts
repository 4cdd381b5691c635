// @ts-nocheck: tests need no types
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { parseMessage } from "./_protocol.ts";
import { LiveError } from "./mod.ts";

Deno.test("a mutated message from a browser gives only LiveError", () => {
  const event = { type: "click", name: "a", detail: {}, form: [["b", "c"]] };
  const file = { field: "f", name: "a", type: "", size: 1, lastModified: 1 };
  const samples = [
    { type: "bind", id: "a", signed: "b.c" },
    { type: "event", id: "a", serial: 1, event },
    { type: "event", id: "a", serial: 1, event, files: [file] },
    { type: "url", id: "a", serial: 1, url: "http://a/b" },
    { type: "cancel", serial: 1 },
  ].map((message) => JSON.stringify(message));
  return assertOnlyThrows([LiveError], samples, parseMessage);
});
