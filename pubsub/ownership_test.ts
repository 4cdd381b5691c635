// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { tenant } from "../_testing/ownership.ts";
import { socketPair } from "../_testing/websocket.ts";
import { Hub } from "./mod.ts";

Deno.test("a broker is called in no request's context, and onGap in that of join", async () => {
  const seen = {};
  const note = (name) => () => void (seen[name] = tenant.getStore() ?? "none");
  const steps = ["publish", "subscribe", "unsubscribe", "close"];
  let listener;
  const connect = (given) => {
    listener = given;
    note("connect")();
    return Object.fromEntries(steps.map((name) => [name, note(name)]));
  };
  await using pair = socketPair();
  const hub = new Hub({ broker: { connect } });
  const onGap = note("onGap");
  await tenant.run("ann", () => hub.join("news", pair.server, { onGap }));
  await tenant.run("bob", async () => {
    await hub.publish("news", "Hello");
    listener.onGap("news");
    await hub.close();
  });
  assertEquals(seen, {
    ...Object.fromEntries(["connect", ...steps].map((name) => [name, "none"])),
    onGap: "ann",
  });
});
