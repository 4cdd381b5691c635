// @ts-nocheck: tests need no types
import { setTimeout as sleep } from "node:timers/promises";
import { startServer } from "../_testing/raw_peer.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { rawPeer, readUntil } from "../_testing/client_peers.ts";
import { backend, gate, QUICK, until } from "../_testing/grpc_backends.ts";
import {
  failsWith,
  pipe,
  Probe,
  type ProbeHandlers,
  startProbe,
} from "../_testing/grpc_probe.ts";
import { Program } from "../_testing/program.ts";
import { memory } from "../endpoint/mod.ts";
import {
  bytesCodec,
  Channel,
  type ChannelOptions,
  createClient,
  defineService,
  GrpcError,
  grpcHandler,
  implement,
  Status,
} from "./mod.ts";

Deno.test("it connects at the first call, once, and again after a GOAWAY", async () => {
  await using probe = await startProbe({
    serve: { limits: { idleTimeout: 300 } },
  });
  const target = gate(probe.server.addr.port);
  await using channel = new Channel(target.endpoint);
  const client = createClient(Probe, channel);
  assertEquals([channel.state, target.attempts], ["idle", 0]);
  const calls = Array.from({ length: 50 }, () => client.Say("hi"));
  assertEquals(channel.state, "connecting");
  await Promise.all(calls);
  assertEquals(target.attempts, 1);
  assertEquals(await channel.stateChange("ready"), "idle");
  assertEquals(await client.Say("hi"), "hi");
  assertEquals(target.attempts, 2);
});

Deno.test("an unused connection is closed", async () => {
  await using probe = await startProbe({ channel: { idleTimeout: 30 } });
  await probe.client.Say("");
  assertEquals(await probe.channel.stateChange("ready"), "idle");
});

Deno.test("calls fail fast during the backoff, unless they wait for ready", async () => {
  await using a = await backend("a");
  a.mode = "refuse";
  await using slow = new Channel(a.endpoint, {
    reconnect: { initialBackoff: 100_000 },
  });
  for (let n = 0; n < 3; n++) {
    const error = await failsWith(14, createClient(Probe, slow).Say(""));
    assertEquals(error.message, "The gate is shut");
  }
  assertEquals([slow.state, a.attempts], ["failing", 1]);
  const options = { waitForReady: true, timeout: 10 };
  await failsWith(4, createClient(Probe, slow).Say("", options));

  await using channel = new Channel(a.endpoint, QUICK);
  const reply = createClient(Probe, channel).Say("", { waitForReady: true });
  while (a.attempts < 5) await channel.stateChange(channel.state);
  a.mode = "open";
  assertEquals(await reply, "a");
});

Deno.test("a peer that never greets times out", async () => {
  const silent = memory();
  await using _listener = await silent.bind();
  await using channel = new Channel(silent, { connectTimeout: 20 });
  const error = await failsWith(14, createClient(Probe, channel).Say(""));
  assert(error.message.includes("no answer in 20 ms"), error.message);
});

Deno.test("pick-first passes over what fails or hangs, and then stays", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using c = await backend("c");
  a.mode = "refuse";
  b.mode = "hang";
  await using channel = new Channel([a, b, c].map((t) => t.endpoint), QUICK);
  const client = createClient(Probe, channel);
  assertEquals(await client.Say(""), "c");
  a.mode = "open";
  assertEquals(await client.Say(""), "c");
  await c.server.shutdown();
  assertEquals(await client.Say(""), "a");
});

Deno.test("a call fails once all targets have, though backoffs are short", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  a.mode = "refuse";
  b.mode = "hang";
  await using channel = new Channel([a.endpoint, b.endpoint], {
    ...QUICK,
    connectTimeout: 50,
  });
  const { cause } = await failsWith(14, createClient(Probe, channel).Say(""));
  assertEquals((cause as AggregateError).errors.length, 2);
});

Deno.test("round-robin takes turns among the targets that work", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using c = await backend("c");
  c.mode = "refuse";
  await using channel = new Channel([a, b, c].map((t) => t.endpoint), {
    ...QUICK,
    balance: "round-robin",
    credentials: () => ({ token: "1" }),
    allowInsecureCredentials: true,
  });
  const { Say } = createClient(Probe, channel);
  const share = async (...names: string[]) => {
    for (const name of names) while (await Say("") !== name);
    const seen = [];
    for (let n = 0; n < 6; n++) seen.push(await Say(""));
    return seen.sort().join("");
  };
  assertEquals(await share("a", "b"), "aaabbb");
  c.mode = "open";
  assertEquals(await share("c"), "aabbcc");
  await a.server.shutdown();
  assertEquals(await share(), "bbbccc");
});

Deno.test("a peer's stream limit opens connections, and then calls queue", async () => {
  const connections = new Set();
  await using probe = await startProbe({
    serve: { limits: { maxConcurrentStreams: 2 } },
    channel: { maxConnections: 3, maxQueued: 1 },
    grpc: {
      interceptors: [
        ({ info }, next) => (connections.add(info.connection), next()),
      ],
    },
  });
  const chats = [];
  for (let n = 0; n < 6; n++) {
    const words = pipe<string>();
    words.send("a");
    chats.push(probe.client.Chat(words.source));
    await chats[n].next();
  }
  const queued = probe.client.Say("queued");
  await failsWith(Status.RESOURCE_EXHAUSTED, probe.client.Say(""));
  await sleep(30);
  await chats[0].return!();
  assertEquals(await queued, "queued");
  assertEquals(connections.size, 3);
});

Deno.test("an extra connection closes while the first stays in use", async () => {
  await using probe = await startProbe({
    serve: { limits: { maxConcurrentStreams: 1 } },
    channel: { idleTimeout: 50 },
  });
  const words = pipe<string>();
  const joined = probe.client.Join(words.source);
  await probe.client.Say("on the second");
  await until(() => probe.server.connections.http2 === 1);
  words.end();
  await joined;
});

Deno.test("close does not wait for a server that takes no more bytes", async () => {
  await using a = await backend("a");
  const connection = await a.endpoint.connect();
  const channel = new Channel({ connect: () => Promise.resolve(connection) });
  await channel.ready();
  connection.write = () => new Promise(() => {});
  await channel.close();
});

Deno.test("close fails all calls, and shutdown lets them finish", async () => {
  await using probe = await startProbe();
  const words = pipe<string>();
  const joined = probe.client.Join(words.source);
  const closed = probe.channel.shutdown();
  await failsWith(Status.CANCELLED, probe.client.Say(""));
  words.send("a");
  words.end();
  assertEquals(await joined, "a");
  await closed;
  assertEquals(probe.channel.state, "closed");
  await assertRejects(() => probe.channel.ready(), GrpcError);

  const channel = new Channel(probe.url);
  const client = createClient(Probe, channel);
  await channel.ready();
  const calls = [client.Say("hang"), client.Chat(pipe<string>().source)]
    .map((call) => failsWith(Status.CANCELLED, call));
  await channel.close();
  await Promise.all(calls);
});

Deno.test("credentials are asked for at each call, and only under TLS", async () => {
  let asked = 0;
  const credentials = ({ method }: { method: { name: string } }) =>
    Promise.resolve({ "x-a": `${method.name} ${++asked}` });
  const handlers: ProbeHandlers = {
    Say: (_, call) => call.metadata.get("x-a")!,
  };
  await using plain = await startProbe({ handlers, channel: { credentials } });
  await failsWith(Status.UNAUTHENTICATED, plain.client.Say(""));
  assertEquals(asked, 0);

  await using probe = await startProbe({
    handlers,
    serve: certificates.server,
    channel: { credentials, tls: { ca: certificates.ca } },
  });
  const { Say } = probe.client;
  assertEquals([await Say(""), await Say("")], ["Say 1", "Say 2"]);
  await failsWith(16, Say("", { credentials: () => Promise.reject("No") }));
  const never = () => new Promise<never>(() => {});
  await failsWith(4, Say("", { credentials: never, timeout: 10 }));

  await using wary = new Channel(probe.url);
  await failsWith(Status.UNAVAILABLE, createClient(Probe, wary).Say(""));
});

Deno.test("calls by path take bytes or given functions", async () => {
  await using probe = await startProbe();
  const bytes = Uint8Array.of(65);
  assertEquals(await probe.channel.method("/test.Probe/Say")(bytes), bytes);
  const count = probe.channel.method("/test.Probe/Count", {
    kind: "server-streaming",
    serialize: (n: number) => Uint8Array.of(48 + n),
    deserialize: (bytes) => bytes[0] - 48,
  });
  assertEquals(await Array.fromAsync(count(2)), [0, 1]);
  await failsWith(13, probe.channel.method("/test.Probe/Say")("no" as never));
});

Deno.test("a target's path goes before that of each method", async () => {
  await using probe = await startProbe();
  await using channel = new Channel(`${probe.url}/api/`, { web: true });
  const { message } = await failsWith(12, createClient(Probe, channel).Say(""));
  assert(message.includes(" /api/test.Probe/Say:"), message);
});

Deno.test("only calls keep the process alive", async () => {
  await using probe = await startProbe();
  const script = `
    import { Channel } from "${new URL("mod.ts", import.meta.url)}";
    const say = new Channel("${probe.url}", {
      keepalive: { interval: 1000, withoutCalls: true },
    }).method("/test.Probe/Say");
    for (const n of [1, 2]) console.log("got", (await say(new Uint8Array(n))).length);
    const shut = { connect: () => Promise.reject(new Error("Shut")) };
    const other = new Channel(shut, { reconnect: { initialBackoff: 100_000 } });
    await other.method("/a/b")(new Uint8Array()).catch((e) => console.log(e.code));
  `;
  await using program = new Program(Deno.execPath(), ["eval", script]);
  assertEquals((await program.ended).code, 0, program.output);
  assertEquals(program.output, "got 1\ngot 2\n14\n");
});

Deno.test("mistakes in a channel's options are caught at once", () => {
  const url = "http://127.0.0.1:1";
  const mistakes = [
    () => new Channel("localhost:50051"),
    () => new Channel([]),
    () => new Channel(url, { tls: { ca: certificates.ca } }),
    () => new Channel(url, { protocol: "http1" }),
    () => new Channel(url, { keepalive: { interval: 0 } }),
    () => new Channel(url, { retry: { codes: ["UNAVAILABLE" as never] } }),
    () => new Channel(url).method("a.B.C"),
  ];
  for (const mistake of mistakes) assertThrows(mistake, Error, "Cannot ");
});

Deno.test("a proxy carries calls, and looks the name up itself", async () => {
  await using a = await backend("a", { serve: certificates.server });
  const tunnels: string[] = [];
  await using proxy = await rawPeer(async (client) => {
    tunnels.push((await readUntil(client, "\r\n\r\n")).split(" HTTP")[0]);
    await using server = await a.endpoint.connect();
    await client.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\n\r\n"));
    await Promise.race([
      client.readable.pipeTo(server.writable),
      server.readable.pipeTo(client.writable),
    ].map((piping) => piping.catch(() => {})));
  });
  const say = async (target: string, options: ChannelOptions) => {
    const tls = { ca: certificates.ca, serverName: "localhost" };
    const lookup = () => [a.address];
    await using channel = new Channel(target, { tls, lookup, ...options });
    assertEquals(await createClient(Probe, channel).Say(""), "a");
  };
  await say("dns:///rows.test:1", { proxy: proxy.url });
  assertEquals(tunnels, ["CONNECT rows.test:1"]);

  const script = `
    import { Channel } from "${new URL("mod.ts", import.meta.url)}";
    const tls = { ca: ${
    JSON.stringify(certificates.ca)
  }, serverName: "localhost" };
    const lookup = () => ["${a.address}"];
    for (const [host, proxy] of [["b", "environment"], ["c", "environment"], ["d"]]) {
      const channel = new Channel("https://" + host + ".test", { tls, lookup, proxy });
      await channel.method("/test.Probe/Say")(new Uint8Array());
    }
  `;
  await using program = new Program(Deno.execPath(), ["eval", script], {
    env: { https_proxy: proxy.url, no_proxy: "c.test" },
  });
  assertEquals((await program.ended).code, 0, program.output);
  assertEquals(tunnels.slice(1), ["CONNECT b.test:443"]);
});

Deno.test("a unary method can be given to an array's map", async () => {
  const service = defineService("t.Echo", {
    Say: { kind: "unary", request: bytesCodec, response: bytesCodec },
  });
  await using site = await startServer(
    grpcHandler([implement(service, { Say: (bytes) => bytes })]),
  );
  await using channel = new Channel(site.url);
  const messages = [Uint8Array.of(1), Uint8Array.of(2)];
  const replies = await Promise.all(
    messages.map(channel.method(service.methods.Say)),
  );
  assertEquals(replies.map((bytes) => bytes[0]), [1, 2]);
});
