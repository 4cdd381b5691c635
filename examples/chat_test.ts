// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { Program } from "../_testing/program.ts";
import {
  connectWebSocket,
  type WebSocketConnection,
  WebSocketError,
} from "../websocket/mod.ts";

async function next(socket: WebSocketConnection, type: string) {
  while (true) {
    const event = JSON.parse(await socket.receive() as string);
    if (event.type === type) return event;
  }
}

Deno.test("guests hear each other, latecomers catch up, and Ctrl-C says 1001", async () => {
  await using example = new Program(Deno.execPath(), [
    ...["run", "--allow-net=127.0.0.1", import.meta.resolve("./chat.ts"), "0"],
  ]);
  const [url] = await example.waitFor(/http:\S+\/(?=\s)/);
  assertStringIncludes(await (await fetch(url)).text(), "<h1>Chat</h1>");

  await using first = await connectWebSocket(url);
  await first.send("Anyone?");
  const line = { type: "message", name: "Guest 1", text: "Anyone?" };
  assertEquals(await next(first, "message"), line);
  await using second = await connectWebSocket(url);
  assertEquals(await next(second, "message"), line);
  assertEquals((await next(first, "count")).count, 2);
  await second.send("Yes");
  assertEquals((await next(first, "message")).name, "Guest 2");

  await second.send("x".repeat(5000));
  assertEquals((await second.closed).code, 1009);
  assertEquals((await next(first, "count")).count, 1);
  const headers = { origin: "https://elsewhere.example" };
  await assertRejects(
    () => connectWebSocket(url, { headers }),
    WebSocketError,
    "403",
  );

  example.kill("SIGINT");
  assertEquals((await first.closed).code, 1001);
  assertEquals((await example.ended).code, 0);
});
