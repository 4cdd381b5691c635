import { assertOnlyThrows } from "../_testing/mutate.ts";
import { parseMessage } from "./_protocol.ts";
import { LiveError } from "./mod.ts";

Deno.test("a mutated message from a browser gives only LiveError", () => {
  const event = { type: "click", name: "a", detail: {}, form: [["b", "c"]] };
  const samples = [
    { type: "bind", id: "a", signed: "b.c" },
    { type: "event", id: "a", serial: 1, event },
  ].map((message) => JSON.stringify(message));
  return assertOnlyThrows([LiveError], samples, parseMessage);
});
