// @ts-nocheck: tests need no types
// Names, through a channel and real servers.
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import { certificates, issue } from "../../_testing/certificates.ts";
import {
  backend,
  QUICK,
  reaches,
  settlesOn,
  until,
} from "../../_testing/grpc_backends.ts";
import { failsWith, pipe, Probe } from "../../_testing/grpc_probe.ts";
import { Program } from "../../_testing/program.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { Channel, createClient } from "../mod.ts";

const NAME = "dns:///rows.test:1";
const say = (channel, options?) =>
  createClient(Probe, channel).Say("", options);

/** A lookup whose answer a test can change. An error is thrown. */
function records(...backends) {
  const dns = {
    answer: backends.map(({ address }) => address),
    count: 0,
    lookup() {
      dns.count++;
      if (dns.answer instanceof Error) throw dns.answer;
      return dns.answer;
    },
  };
  return dns;
}

Deno.test("round-robin spreads calls over all the addresses of a name", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using c = await backend("c");
  for (
    const target of [`dns:///rows.test:${a.port}`, `http://rows.test:${a.port}`]
  ) {
    const asked = [];
    await using channel = new Channel(target, {
      balance: "round-robin",
      lookup(hostname, { port }) {
        asked.push([hostname, port]);
        const other = { address: "127.0.0.1", port: c.port };
        return ["127.0.0.1", b.address, b.address, other];
      },
    });
    assertEquals(asked, []);
    await settlesOn(channel, "aabbcc");
    assertEquals(asked, [["rows.test", a.port]]);
  }
});

Deno.test("the system's resolver and lists of addresses work", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using named = new Channel(`localhost:${a.port}`, { tls: false });
  assertEquals(await say(named), "a");
  await using listed = new Channel(`ipv4:${a.address},${b.address}`, {
    balance: "round-robin",
  });
  await settlesOn(listed, "aaabbb");
});

// Only Deno has permissions.
Deno.test("a program that may reach only the name still connects", {
  ignore: !IS_DENO,
}, async () => {
  await using a = await backend("a");
  const script = `
    import { Channel } from "${new URL("../mod.ts", import.meta.url)}";
    const say = new Channel("http://localhost:${a.port}").method("/test.Probe/Say");
    console.log(new TextDecoder().decode(await say(new Uint8Array())));
  `;
  const file = await Deno.makeTempFile({ suffix: ".js" });
  await Deno.writeTextFile(file, script);
  await using program = new Program(Deno.execPath(), [
    ...["run", "--no-prompt", `--allow-net=localhost:${a.port}`, file],
  ]);
  await program.ended;
  await Deno.remove(file);
  assertEquals(program.output, "a\n");
});

Deno.test("TLS verifies the name, and the authority stays the name", async () => {
  const authority = await issue("Test authority", { authority: true });
  const { cert, key } = await issue("rows", {
    issuer: authority,
    hosts: ["rows.test"],
  });
  await using named = await backend("", {
    serve: { cert, key },
    handlers: { Say: (_, { request }) => new URL(request.url).host },
  });
  await using byAddress = await backend("", { serve: certificates.server });
  const tls = { ca: [authority.cert, certificates.ca] };
  for (const host of ["rows.test:1", "rows.test.:1"]) {
    const { lookup } = records(named);
    await using channel = new Channel(`dns:///${host}`, { tls, lookup });
    assertEquals(await say(channel), host);
  }
  await using wary = new Channel(NAME, { tls, ...records(byAddress) });
  const { message } = await failsWith(14, say(wary));
  assert(message.includes("rows.test"), message);
});

Deno.test("the timer finds a new address, and a removed one finishes its calls", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  for (const balance of ["round-robin", "pick-first"]) {
    const dns = records(a);
    await using channel = new Channel(NAME, {
      lookup: dns.lookup,
      lookupInterval: 5,
      balance,
    });
    const words = pipe();
    const replies = createClient(Probe, channel).Chat(words.source);
    words.send("x");
    await replies.next();
    dns.answer = [b.address, a.address];
    await settlesOn(channel, balance === "pick-first" ? "aaaaaa" : "aaabbb");
    dns.answer = [b.address];
    await settlesOn(channel, "bbbbbb");
    words.send("y");
    words.end();
    assertEquals(await Array.fromAsync(replies), ["Y"]);
    await until(() => a.server.connections.http2 === 0);
  }
});

Deno.test("a connection that ends brings a lookup, and calls wait for it", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  let answer = Promise.resolve([a.address]);
  await using channel = new Channel(NAME, {
    lookup: () => answer,
    lookupInterval: Infinity,
    reconnect: { initialBackoff: 1 },
  });
  assertEquals(await say(channel), "a");
  await sleep(5);
  const moved = Promise.withResolvers();
  answer = moved.promise;
  await a.server.close();
  await reaches(channel, "idle");
  const reply = say(channel);
  await sleep(50);
  moved.resolve([b.address]);
  assertEquals(await reply, "b");
});

Deno.test("a failed connect brings a lookup, but not within the initial backoff", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await a.server.close();
  const dns = records(a);
  await using slow = new Channel(NAME, {
    lookup: dns.lookup,
    reconnect: { initialBackoff: 100_000 },
  });
  await failsWith(14, say(slow));
  await sleep(20);
  assertEquals(dns.count, 1);

  const { lookup } = dns;
  const options = { ...QUICK, lookup, lookupInterval: Infinity };
  await using channel = new Channel(NAME, options);
  await failsWith(14, say(channel));
  dns.answer = [b.address];
  await reaches(channel, "ready");
});

Deno.test("a lookup that fails says why, is repeated, and loses no address", async () => {
  await using a = await backend("a");
  const dns = records();
  dns.answer = new Error("SERVFAIL");
  await using channel = new Channel(NAME, { ...QUICK, lookup: dns.lookup });
  const { message } = await failsWith(14, say(channel));
  assertEquals(message, "Cannot look up rows.test: SERVFAIL");
  const failing = records();
  await using slow = new Channel(NAME, {
    lookup: failing.lookup,
    reconnect: { initialBackoff: 100_000 },
  });
  await failsWith(14, say(slow));
  await sleep(20);
  assertEquals(failing.count, 1);
  dns.answer = [a.address];
  assertEquals(await say(channel, { waitForReady: true }), "a");

  const options = { lookup: dns.lookup, lookupInterval: 2 };
  await using running = new Channel(NAME, options);
  await running.ready();
  for (dns.answer of [new Error("SERVFAIL"), []]) {
    const count = dns.count;
    await until(() => dns.count > count + 2);
    assertEquals(await say(running), "a");
  }
});

Deno.test("a lookup that hangs or gives nonsense fails calls with the cause", async () => {
  let signal;
  const causes = [
    [
      "no answer in 20 ms",
      (_, given) => ({ signal } = given, new Promise(() => {})),
    ],
    ["not a list", () => "127.0.0.1"],
    ["not an address", () => [{ host: "127.0.0.1" }]],
    ["not an address", () => [{ address: "127.0.0.1", port: 0 }]],
    ["no addresses", () => []],
  ];
  for (const [cause, lookup] of causes) {
    await using channel = new Channel(NAME, { lookup, connectTimeout: 20 });
    const { message } = await failsWith(14, say(channel));
    assert(message.includes(cause), message);
  }
  assert(signal.aborted);
});

Deno.test("pick-first keeps the order of targets, but not for a slow lookup", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using channel = new Channel([NAME, b.endpoint], records(a));
  channel.connect();
  assertEquals(b.attempts, 0);
  const lookup = () => new Promise(() => {});
  await using slow = new Channel([NAME, b.endpoint], { lookup });
  assertEquals(await say(slow), "b");
});

Deno.test("addresses of the two families are tried in turns", async () => {
  await using a = await backend("a");
  await a.server.close();
  await using channel = new Channel(`dns:///rows.test:${a.port}`, {
    lookup: () => ["127.0.0.1", "127.0.0.2", "127.0.0.3", "::1"],
    connectTimeout: 1000,
  });
  const { message } = await failsWith(14, say(channel));
  const tried = message.match(/(?<=Cannot connect to tcp:\/\/)\S+(?=:\d)/g);
  assertEquals(tried, ["127.0.0.1", "[::1]", "127.0.0.2", "127.0.0.3"]);
});

Deno.test("pick-first shuffles addresses if the service config asks", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  const pick_first = { shuffleAddressList: true };
  const seen = new Set();
  for (let n = 0; n < 50 && seen.size < 2; n++) {
    await using channel = new Channel(NAME, {
      ...records(a, b),
      serviceConfig: { loadBalancingConfig: [{ pick_first }] },
    });
    seen.add(await say(channel));
  }
  assertEquals(seen.size, 2);
});

Deno.test("addresses past 1,024 are ignored, and an error lists few", async () => {
  await using a = await backend("a");
  await a.server.close();
  const answer = [...Array(1024).fill(a.address), "no address"];
  await using channel = new Channel(NAME, { lookup: () => answer });
  const { message } = await failsWith(14, say(channel));
  assert(message.startsWith("Cannot connect"), message);

  a.mode = "refuse";
  await using many = new Channel(Array(20).fill(a.endpoint));
  const error = await failsWith(14, say(many));
  assertEquals(error.message.split("; ").length, 8);
  assertEquals(error.cause.errors.length, 20);
});

Deno.test("an idle channel stops its lookups and forgets the addresses", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  let answer = [a.address];
  let count = 0;
  await using channel = new Channel(NAME, {
    lookup: () => (count++, answer),
    lookupInterval: 2,
    idleTimeout: 40,
  });
  await say(channel);
  await until(async () => {
    const before = count;
    await sleep(30);
    return count === before;
  });
  assertEquals(channel.state, "idle");
  answer = sleep(50, [b.address]);
  assertEquals(await say(channel), "b");
});
