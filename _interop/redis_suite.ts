/** Hubs on a real Redis, and on Valkey. */
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { authority, certificates, issue } from "../_testing/certificates.ts";
import { hubContract, numbered, take } from "../_testing/hub.ts";
import { tcp, tls } from "../endpoint/mod.ts";
import { Hub, HubError } from "../pubsub/mod.ts";
import { redisBroker } from "../pubsub/redis.ts";
import { Redis, VALKEY } from "./pubsub/redis_server.ts";
import { freePort } from "./tools.ts";

async function deploy(program: string) {
  const redis = await Redis.startProgram(program);
  return {
    broker: () => redisBroker(redis.url),
    [Symbol.asyncDispose]: () => redis.kill(),
  };
}

hubContract("on Redis", () => deploy("redis-server"));
if (existsSync(VALKEY)) hubContract("on Valkey", () => deploy(VALKEY));
else Deno.test.ignore("on Valkey, which is not installed", () => {});

/** A subscription that publishes "back" to itself at each gap. */
function probe(hub: Hub, topic = "t") {
  return hub.subscribe(topic, { onGap: () => hub.publish(topic, "back") });
}

Deno.test("a process is subscribed once, under its prefix, and only while it listens", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({
    broker: redisBroker(redis.url, { prefix: "app:" }),
  });
  const all = await Promise.all([1, 2, 3].map(() => hub.subscribe("t")));
  assertEquals(
    await redis.command("publish", "t", "another application's"),
    "0",
  );
  assertEquals(await redis.command("publish", "app:t", "from outside"), "1");
  for (const news of all) {
    assertEquals(await take(news), ["from outside"]);
    news.close();
  }
  await hub.subscribe("other");
  while (await redis.command("pubsub", "channels") !== "app:other");
});

Deno.test("a topic's calls take effect in order, though nobody awaits them", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({ broker: redisBroker(redis.url) });
  const ballast = new Uint8Array(1 << 20);
  for (const topic of numbered(10)) {
    // It holds up the publishes behind it, but not the subscription.
    hub.publish("other", ballast);
    hub.publish(topic, "before");
    const subscribing = hub.subscribe(topic);
    for (const text of ["first", "second", "third"]) hub.publish(topic, text);
    assertEquals(await take(await subscribing, 3), [
      "first",
      "second",
      "third",
    ]);
  }
});

Deno.test("publishing and listening have a connection each, and losing either renews both", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({ broker: redisBroker(redis.url) });
  const news = await probe(hub);
  for (const type of ["normal", "pubsub"]) {
    assertEquals(await redis.command("client", "kill", "type", type), "1");
    assertEquals(await take(news), ["back"]);
  }
});

Deno.test("both connections are pinged", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({
    broker: redisBroker(redis.url, { pingInterval: 500 }),
  });
  await hub.subscribe("t");
  const pinged = async () =>
    (await redis.command("client", "list")).match(/cmd=ping/g)?.length ?? 0;
  const deadline = Date.now() + 10_000;
  while (await pinged() < 2 && Date.now() < deadline);
  assertEquals(await pinged(), 2);
});

Deno.test("while Redis is away calls fail with the cause, and afterwards subscriptions are back", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({ broker: redisBroker(redis.url) });
  const news = await probe(hub);
  const abandoned = await hub.subscribe("abandoned");
  await redis.kill();
  await assertRejects(() => hub.publish("t", "lost"), HubError, redis.url);
  await assertRejects(() => hub.subscribe("new"), HubError, redis.url);
  abandoned.close();
  await redis.restart();
  assertEquals(await take(news), ["back"]);
  assertEquals(await redis.command("pubsub", "channels"), "t");
});

Deno.test("a Redis that stops answering is noticed, and replaced", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({
    broker: redisBroker(redis.url, { pingInterval: 500 }),
    timeout: Infinity,
  });
  const news = await probe(hub);
  redis.signal("SIGSTOP");
  await assertRejects(() => hub.publish("other", "stuck"), HubError);
  redis.signal("SIGCONT");
  assertEquals(await take(news), ["back"]);
});

Deno.test("a topic that is forbidden fails alone, also after a reconnection", async () => {
  await using redis = await Redis.start();
  await using hub = new Hub({ broker: redisBroker(redis.url) });
  await hub.subscribe("withdrawn");
  const news = await probe(hub);
  // This also disconnects the subscriber.
  await redis.command("acl", "setuser", "default", "resetchannels", "&t");
  assertEquals(await take(news), ["back"]);
  await assertRejects(() => hub.subscribe("forbidden"), HubError, "NOPERM");
});

Deno.test("a password logs in, and shows in no message", async () => {
  const password = "hunter2/@%";
  const url = (port: number, text = password) =>
    `redis://:${encodeURIComponent(text)}@127.0.0.1:${port}/0`;
  await using redis = await Redis.start("--requirepass", password);
  await using old = await Redis.start("--rename-command", "HELLO", "");
  await using hub = new Hub({ broker: redisBroker(url(redis.port)) });
  await hub.publish("t", "in");
  for (
    const [address, cause] of [
      [url(redis.port, "hunter2"), "WRONGPASS"],
      [redis.url, "NOAUTH"],
      [url(old.port, "hunter2".repeat(40)), "unknown command"],
      [url(await freePort()), "ECONNREFUSED"],
    ]
  ) {
    const broker = redisBroker(address);
    await using hub = new Hub({ broker });
    const error = await assertRejects(
      () => hub.publish("t", ""),
      HubError,
      cause,
    );
    assert(
      !Deno.inspect([error, broker, hub], { depth: 9 }).includes("hunter2"),
    );
  }
});

Deno.test("a URL or an option that cannot work is refused at once, without the password", () => {
  for (
    const [url, options, text] of [
      ["http://:hunter2@127.0.0.1", {}, "redis://"],
      [undefined, {}, "redis://"],
      ["redis://:hunter2#@127.0.0.1", {}, "percent-encoded"],
      ["redis://user:12/hunter2@127.0.0.1", {}, "percent-encoded"],
      ["redis://127.0.0.1?password=hunter2", {}, "no query"],
      ["redis://:hunter2%@127.0.0.1", {}, "%25"],
      ["redis://127.0.0.1", { tls: {} }, "needs rediss:"],
      ["redis://127.0.0.1", { password: "hunter2" }, "as the URL"],
      ["rediss://127.0.0.1", { tls: { cas: "" } }, "use ca"],
      ["rediss://127.0.0.1", { tls: { caFile: "a.pem" } }, "use ca"],
      ["rediss://127.0.0.1", { tls: { verify: false } }, "as ca"],
      ["rediss://127.0.0.1", { tls: { crl: "" } }, "revocation"],
    ] as [string, object, string][]
  ) {
    const error = assertThrows(
      () => redisBroker(url, options),
      TypeError,
      text,
    );
    assert(!Deno.inspect(error).includes("hunter2"));
  }
});

Deno.test("rediss: takes only a certificate that the authority signed", async () => {
  const namesake = await issue("Tercel Test CA", { authority: true });
  const forged = await issue("localhost", {
    issuer: namesake,
    hosts: ["127.0.0.1"],
  });
  const hosts = ["127.0.0.1"];
  const pinned = await issue("pinned", { hosts });
  const fromPinned = await issue("other", { issuer: pinned, hosts });
  const folder = Deno.makeTempDirSync();
  try {
    for (
      const [{ cert, key }, refusal] of [
        [certificates.server],
        [forged, "certificate"],
        [pinned],
        [fromPinned, "no authority"],
      ] as const
    ) {
      Deno.writeTextFileSync(`${folder}/both.pem`, cert + "\n" + key);
      const port = await freePort();
      await using _ = await Redis.start(
        ...["--tls-port", `${port}`, "--tls-auth-clients", "no"],
        ...[
          "--tls-cert-file",
          `${folder}/both.pem`,
          "--tls-key-file",
          `${folder}/both.pem`,
        ],
      );
      await using hub = new Hub({
        broker: redisBroker(`rediss://127.0.0.1:${port}`, {
          tls: { ca: `\ufeff${certificates.ca}${pinned.cert}` },
        }),
      });
      if (refusal !== undefined) {
        await assertRejects(() => hub.publish("t", ""), HubError, refusal);
      } else {
        const news = await hub.subscribe("t");
        await hub.publish("t", "secret");
        assertEquals(await take(news), ["secret"]);
      }
    }
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
});

Deno.test("rediss: refuses a certificate other than the one that was checked", async () => {
  const second = await issue("localhost", {
    issuer: authority,
    hosts: ["127.0.0.1"],
  });
  // The first connection gets one good certificate, and the second another.
  await using first = await tls(tcp("127.0.0.1", 0), certificates.server)
    .bind();
  await using other = await tls(tcp("127.0.0.1", 0), second).bind();
  const ports = [first, other].map(({ addr }) => (addr as Deno.NetAddr).port);
  for (const listener of [first, other]) {
    listener.accept().then((it) => it?.read().finally(() => it.close())).catch(
      () => {},
    );
  }
  const sockets: Socket[] = [];
  const balancer = createServer((socket) => {
    const backend = connect(ports[sockets.length / 2 % 2], "127.0.0.1");
    for (const each of [socket, backend]) {
      sockets.push(each.on("error", () => {}));
    }
    socket.pipe(backend).pipe(socket);
  });
  await once(balancer.listen(0, "127.0.0.1"), "listening");
  const { port } = balancer.address() as { port: number };
  try {
    await using hub = new Hub({
      broker: redisBroker(`rediss://127.0.0.1:${port}`, {
        tls: { ca: certificates.ca },
      }),
    });
    await assertRejects(
      () => hub.publish("t", ""),
      HubError,
      "certificate changed",
    );
  } finally {
    for (const socket of sockets) socket.destroy();
    await once(balancer.close(), "close");
  }
});
