// @ts-nocheck: tests need no types
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { runDemo, startDemo } from "../_testing/demo.ts";
import { Client } from "../client/mod.ts";
import { protobufService } from "../grpc/protobuf.ts";
import { Channel, createClient } from "../grpc/mod.ts";
import { readTrailers } from "../http/mod.ts";
import { connectWebSocket } from "../websocket/mod.ts";
import { Greeter } from "./proto/greeter_pb.ts";

Deno.test("the demo serves all that it prints on one port, and stops on Ctrl-C", async () => {
  await using demo = await startDemo();
  const address = (title: string) => demo.lines.get(title)!.split(" ").at(-1)!;
  const text = async (url: string) => await (await fetch(url)).text();
  assertStringIncludes(await text(demo.url), 'data-live-view="Counter"');
  assertEquals(await text(address("HTTP/1.1")), "Hello over http/1.1\n");

  await using client = new Client({ protocol: "http2" });
  const hello = await client.fetch(address("HTTP/2 by prior knowledge"));
  assertEquals(await hello.text(), "Hello over h2\n");
  const response = await client.fetch(address("Trailers"));
  const digest = await crypto.subtle.digest("SHA-256", await response.bytes());
  assertEquals(
    (await readTrailers(response)).get("content-digest"),
    `sha-256=:${new Uint8Array(digest).toBase64()}:`,
  );
  const interim: number[] = [];
  const hinted = await client.fetch(address("103 Early Hints"), {
    onInterim: (status) => void interim.push(status),
  });
  assertEquals([await hinted.text(), interim], ["The hint came first\n", [
    103,
  ]]);

  await using channel = new Channel(demo.url);
  const greeter = createClient(protobufService(Greeter), channel);
  assertEquals((await greeter.sayHello({ name: "Ada" })).text, "Hello, Ada!");
  await using chat = await connectWebSocket(`${demo.url}chat`);
  assertMatch(await chat.receive() as string, /welcome/);
  await using live = await connectWebSocket(`${demo.url}live/socket`);
  assertMatch(await live.receive() as string, /hello/);
  const { http2, tunnels } = JSON.parse(await text(`${demo.url}api/status`));
  assertEquals([http2, tunnels], [2, 2]);

  demo.kill("SIGINT");
  assertEquals((await live.closed).code, 1001);
  assertEquals((await demo.ended).code, 0);
  assertMatch(demo.output, /Ctrl-C stops it\.\nStopped\.\n$/);
});

const hold = (port: number) => Deno.listen({ hostname: "127.0.0.1", port });

function canHold(port: number): boolean {
  try {
    hold(port).close();
    return true;
  } catch {
    return false;
  }
}

Deno.test("the demo takes a free port if its default is busy", {
  ignore: !canHold(8000),
}, async () => {
  using _ = hold(8000);
  await using demo = await startDemo([]);
  assertStringIncludes(demo.output, "Port 8000 is busy");
  assertStringIncludes(await (await fetch(demo.url)).text(), "<h1>Tercel");
});

Deno.test("the demo says in a line why it cannot start", async () => {
  using busy = hold(0);
  for (
    const [port, secret, message] of [
      ["http", "", /^Usage: .+\n$/m],
      [`${busy.addr.port}`, "", /in use.*\n$/i],
      ["0", "short", /^Cannot use TERCEL_DEMO_SECRET: .+\n$/m],
    ] as const
  ) {
    await using demo = runDemo([port], secret);
    assertEquals((await demo.ended).code, 1);
    assertMatch(demo.output, message);
  }
});
