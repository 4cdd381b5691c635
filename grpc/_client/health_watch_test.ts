// @ts-nocheck: tests need no types
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import {
  backend,
  QUICK,
  reaches,
  settlesOn,
  until,
} from "../../_testing/grpc_backends.ts";
import {
  failsWith,
  Probe,
  startProbe,
  whenAborted,
} from "../../_testing/grpc_probe.ts";
import { Channel, createClient, GrpcError } from "../mod.ts";

const checking = (serviceName = "") => ({
  serviceConfig: {
    loadBalancingConfig: [{ round_robin: {} }],
    healthCheckConfig: { serviceName },
    methodConfig: [{
      name: [{ service: "grpc.health.v1.Health" }],
      timeout: "0.001s",
    }],
  },
});
const say = (channel, options?) =>
  createClient(Probe, channel).Say("", options);

/** A backend that runs `onWatch` in place of, or around, each health watch. */
function watched(onWatch) {
  const interceptor = (call, next) =>
    call.method.name === "Watch" ? onWatch(call, next) : next();
  return backend("a", { grpc: { interceptors: [interceptor] } });
}

for (const way of [{}, { connect: true, protocol: "http2", format: "json" }]) {
  Deno.test(`round-robin skips a server while it is not serving: ${Object.keys(way)}`, async () => {
    await using a = await backend("a");
    await using b = await backend("b");
    b.health.set("rows", "SERVING");
    let calls = 0;
    await using channel = new Channel([a.endpoint, b.endpoint], {
      ...checking("rows"),
      ...way,
      interceptors: [({ method }, next) => {
        if (method.name !== "Say") calls++;
        return next();
      }],
    });
    for (let n = 0; n < 6; n++) assertEquals(await say(channel), "b");
    a.health.set("rows", "SERVING");
    await settlesOn(channel, "aaabbb");
    b.health.set("rows", "NOT_SERVING");
    await settlesOn(channel, "aaaaaa");
    a.health.set("rows", "NOT_SERVING");
    await reaches(channel, "failing");
    const { message } = await failsWith(14, say(channel));
    assert(message.includes("health check says NOT_SERVING"), message);
    const waiting = say(channel, { waitForReady: true });
    b.health.set("rows", "SERVING");
    assertEquals(await waiting, "b");
    assertEquals([a.attempts, b.attempts, calls], [1, 1, 0]);
  });
}

Deno.test("pick-first and HTTP/1.1 do not check health", async () => {
  await using a = await backend("a");
  a.health.set("", "NOT_SERVING");
  for (const way of [{ balance: "pick-first" }, { web: true }]) {
    await using channel = new Channel(a.url, { ...checking(), ...way });
    assertEquals(await say(channel), "a");
  }
});

Deno.test("a server without the health service counts as healthy", async () => {
  const { error } = console;
  const logged = [];
  console.error = (line) => logged.push(line);
  try {
    await using probe = await startProbe({
      channel: checking(),
      serve: { limits: { idleTimeout: 50 } },
    });
    assertEquals(await probe.client.Say("hi"), "hi");
    await reaches(probe.channel, "idle");
    await probe.client.Say("again");
  } finally {
    console.error = error;
  }
  assertEquals(logged.filter((line) => /no health/.test(line)).length, 1);
});

Deno.test("a watch that fails is repeated with backoff and credentials", async () => {
  const tokens = [];
  let broken = true;
  await using a = await watched((call, next) => {
    tokens.push(call.metadata.get("token"));
    if (broken) throw new GrpcError(13, "Broken");
    return next();
  });
  const options = {
    ...checking(),
    credentials: () => ({ token: "1" }),
    allowInsecureCredentials: true,
  };
  await using slow = new Channel(a.url, {
    ...options,
    reconnect: { initialBackoff: 100_000 },
  });
  const { message } = await failsWith(14, say(slow));
  assert(message.endsWith("its health check failed: Broken"), message);
  await sleep(30);
  assertEquals(tokens, ["1"]);

  await using channel = new Channel(a.url, { ...options, ...QUICK });
  channel.connect();
  await until(() => tokens.length > 3);
  broken = false;
  await channel.ready();
});

Deno.test("calls do not wait for ever on a watch that never answers", async () => {
  await using a = await watched((call, next) => whenAborted(call).then(next));
  await using channel = new Channel(a.url, {
    ...checking(),
    ...QUICK,
    connectTimeout: 200,
  });
  await until(async () =>
    /check gave no answer/.test((await failsWith(14, say(channel))).message)
  );
});

Deno.test("a watch does not keep a connection from closing", async () => {
  const ended = Promise.withResolvers();
  await using a = await watched((_, next) => next().finally(ended.resolve));
  await using idle = new Channel(a.url, { ...checking(), idleTimeout: 30 });
  await say(idle);
  await ended.promise;

  let watches = 0;
  await using aging = await backend("a", {
    serve: { limits: { maxConnectionAge: 50 } },
    grpc: {
      interceptors: [(_, next) => (watches++, next().finally(() => watches--))],
    },
  });
  await using channel = new Channel(aging.url, { ...checking(), ...QUICK });
  await channel.ready();
  await until(() => watches === 0);
});
