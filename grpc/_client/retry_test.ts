// @ts-nocheck: tests need no types
// Retries and hedges under a service config (gRFC A6), against a real server.
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import { backend, settlesOn, until } from "../../_testing/grpc_backends.ts";
import {
  failsWith,
  pipe,
  Probe,
  startProbe,
  whenAborted,
} from "../../_testing/grpc_probe.ts";
import { Channel, createClient, GrpcError } from "../mod.ts";

const NEVER = "100000s";
const retryPolicy = {
  maxAttempts: 9,
  initialBackoff: "0.001s",
  maxBackoff: "0.001s",
  backoffMultiplier: 1,
  retryableStatusCodes: ["UNAVAILABLE"],
};
const hedging = (hedgingDelay, maxAttempts = 3) => ({
  hedgingPolicy: { maxAttempts, hedgingDelay, nonFatalStatusCodes: [14] },
});
const configOf = (policy, retryThrottling?) => ({
  methodConfig: [{ name: [{}], ...policy }],
  retryThrottling,
});
const attemptOf = ({ metadata }) =>
  Number(metadata.get("grpc-previous-rpc-attempts") ?? 0);

/**
 * A server whose `Say` takes a word for each attempt, the last for any further:
 * `ok`, `hang`, `slow`, a code, or a code and a pushback such as `14:-1`.
 */
async function scripted(serviceConfig, channel = {}, handlers = {}) {
  const calls = [];
  const probe = await startProbe({
    channel: { serviceConfig, ...channel },
    handlers: {
      async Say(script, call) {
        calls.push(call);
        const words = script.split(" ");
        const word = words[attemptOf(call)] ?? words.at(-1);
        if (word === "hang") await whenAborted(call);
        if (word === "slow") await sleep(50);
        const [code, pushback] = word.split(":");
        if (!Number(code)) return `${attemptOf(call)}`;
        const trailers = { "grpc-retry-pushback-ms": pushback };
        throw new GrpcError(Number(code), `${attemptOf(call)}`, { trailers });
      },
      ...handlers,
    },
  });
  /** The number of attempts of a call that must fail with this code. */
  async function attempts(code, script, options?) {
    calls.length = 0;
    await failsWith(code, probe.client.Say(script, options));
    return calls.length;
  }
  return Object.assign(probe, { calls, attempts, Say: probe.client.Say });
}

for (const way of [{}, { web: true }, { connect: true }]) {
  const name = Object.keys(way)[0] ?? "gRPC";

  Deno.test(`${name}: a config's policy retries its codes, five times at most`, async () => {
    await using server = await scripted(configOf({ retryPolicy }), way);
    assertEquals(await server.Say("14 14 ok"), "2");
    assertEquals(await server.attempts(14, "14"), 5);
    assertEquals(await server.attempts(5, "14 5"), 2);
    assertEquals(await server.attempts(14, "14:-1"), 1);
    assertEquals(await server.attempts(14, "14:2147483648"), 1);
    const retry = { maxAttempts: 2, initialBackoff: 1 };
    assertEquals(await server.attempts(14, "14", { retry }), 2);
  });

  Deno.test(`${name}: the first hedge to answer wins, and the rest are cancelled`, async () => {
    await using server = await scripted(configOf(hedging("0.005s")), way);
    assertEquals(await server.Say("hang hang slow"), "2");
    const losers = server.calls.filter((call) => attemptOf(call) < 2);
    assert(losers.length > 0);
    await Promise.all(losers.map(whenAborted));
  });
}

Deno.test("throttling stops retries at half the tokens, until calls succeed", async () => {
  const throttling = { maxTokens: 6, tokenRatio: 0.5009 };
  await using server = await scripted(configOf({ retryPolicy }, throttling));
  // Neither passes the most, nor costs a token.
  for (let n = 0; n < 4; n++) await server.Say("ok");
  assertEquals(await server.attempts(5, "5"), 1);
  assertEquals(await server.attempts(14, "14"), 3);
  // The tokens stop at 0, so eight successes bring them to 4.
  for (let n = 0; n < 9; n++) assertEquals(await server.attempts(14, "14"), 1);
  for (let n = 0; n < 8; n++) await server.Say("ok");
  assertEquals(await server.attempts(14, "14"), 1);
  for (let n = 0; n < 3; n++) await server.Say("ok");
  assertEquals(await server.attempts(14, "14"), 2);
  // An order not to retry costs a token, whatever its code.
  for (let n = 0; n < 4; n++) await server.Say("ok");
  await server.attempts(5, "5:-1");
  assertEquals(await server.attempts(14, "14"), 1);
});

Deno.test("a quick answer needs no hedge, and a fatal code ends them all", async () => {
  await using lazy = await scripted(configOf(hedging(NEVER)));
  assertEquals([await lazy.Say("ok"), lazy.calls.length], ["0", 1]);
  assertEquals(await lazy.attempts(5, "5"), 1);
  await using eager = await scripted(configOf(hedging("0s")));
  assertEquals(await eager.attempts(5, "hang hang 5"), 3);
  await Promise.all(eager.calls.slice(0, 2).map(whenAborted));
});

Deno.test("a non-fatal code sends the next hedge at once, and the last one decides", async () => {
  await using server = await scripted(configOf(hedging(NEVER)));
  assertEquals(await server.Say("14 14 ok"), "2");
  let trailers;
  const onTrailers = (given) => trailers = given;
  const error = await failsWith(14, server.Say("14:0", { onTrailers }));
  assertEquals(error.message, "2");
  assertEquals(trailers.get("grpc-retry-pushback-ms"), "0");
});

Deno.test("pushback delays or forbids further hedges, but spares those sent", async () => {
  await using lazy = await scripted(configOf(hedging(NEVER)));
  assertEquals(await lazy.Say("14:1 ok"), "1");
  assertEquals(await lazy.attempts(14, "14:-1 ok"), 1);
  await lazy.attempts(4, "14:100000000 ok", { timeout: 50 });
  await using eager = await scripted(configOf(hedging("0s", 2)));
  assertEquals(await eager.Say("slow 14:-1"), "0");
});

Deno.test("throttling stops hedges too", async () => {
  const throttling = { maxTokens: 4, tokenRatio: 1 };
  await using server = await scripted(
    configOf(hedging(NEVER, 5), throttling),
    {},
    {
      *Count() {
        yield "committed";
        throw new GrpcError(14);
      },
    },
  );
  assertEquals(await server.attempts(14, "14"), 2);
  assertEquals(await server.attempts(14, "14"), 1);
  for (let n = 0; n < 3; n++) await server.Say("ok");
  await failsWith(14, server.client.Count(""));
  assertEquals(await server.attempts(14, "14"), 1);
});

Deno.test("a throttled call fails at once, and does not wait out a pushback", async () => {
  const throttling = { maxTokens: 2, tokenRatio: 1 };
  for (const policy of [{ retryPolicy }, hedging(NEVER)]) {
    await using server = await scripted(configOf(policy, throttling));
    const options = { timeout: 5000 };
    assertEquals(await server.attempts(14, "14:100000000", options), 1);
  }
});

Deno.test("a deadline or a signal ends every hedge", async () => {
  await using server = await scripted(configOf(hedging("0s")));
  await failsWith(4, server.Say("hang", { timeout: 20 }));
  const controller = new AbortController();
  const call = server.Say("hang", { signal: controller.signal });
  await until(() => server.calls.filter((c) => c.deadline > 1e15).length === 3);
  controller.abort();
  await failsWith(1, call);
  await Promise.all(server.calls.map(whenAborted));
});

Deno.test("a call's own retry policy replaces hedging", async () => {
  await using server = await scripted(configOf(hedging("0s")));
  const retry = { maxAttempts: 1 };
  assertEquals(await server.attempts(14, "14", { retry }), 1);
});

Deno.test("hedges go to different servers under round-robin", async () => {
  let stuck = false;
  await using a = await backend("a", {
    handlers: {
      Say: async (_, call) => (stuck && await whenAborted(call), "a"),
    },
  });
  await using b = await backend("b");
  const remotes = new Set();
  await using channel = new Channel([a.url, b.url], {
    balance: "round-robin",
    serviceConfig: configOf(hedging("0.02s", 2)),
    interceptors: [async (call, next) => {
      await next();
      if (stuck) remotes.add(call.remoteAddr.port);
    }],
  });
  await settlesOn(channel, "aaabbb");
  stuck = true;
  const { Say } = createClient(Probe, channel);
  for (let n = 0; n < 4; n++) assertEquals(await Say(""), "b");
  assertEquals([...remotes], [b.port]);
});

Deno.test("each hedge gets the whole stream of requests", async () => {
  const started = Promise.withResolvers();
  await using server = await scripted(configOf(hedging("0.01s")), {}, {
    async Join(words, call) {
      if (attemptOf(call) < 2) await whenAborted(call);
      started.resolve();
      return (await Array.fromAsync(words)).join("");
    },
  });
  const words = pipe();
  const joined = server.client.Join(words.source);
  for (const word of "abcdef") words.send(word);
  await started.promise;
  words.send("g");
  words.end();
  assertEquals(await joined, "abcdefg");
});

Deno.test("requests that outgrow the buffer between attempts are still sent", async () => {
  const words = pipe();
  let asked = 0;
  await using server = await scripted(configOf({ retryPolicy }), {
    retryBufferSize: 1000,
    allowInsecureCredentials: true,
    // The second attempt is decided on, and waits here for its stream.
    async credentials() {
      if (++asked === 2) await sleep(20, words.send("x".repeat(1001)));
      return {};
    },
  }, {
    async Join(all, call) {
      if (attemptOf(call) === 0) throw new GrpcError(14);
      words.end();
      return `${(await Array.fromAsync(all)).join("").length}`;
    },
  });
  words.send("x");
  assertEquals(await server.client.Join(words.source), "1002");
});

Deno.test("requests that outgrow the buffer leave only the oldest hedge", async () => {
  const calls = [];
  const options = { retryBufferSize: 1000 };
  await using server = await scripted(configOf(hedging("0s")), options, {
    async Join(words, call) {
      calls[attemptOf(call)] = call;
      await Array.fromAsync(words);
      throw new GrpcError(14, `${attemptOf(call)}`);
    },
  });
  const words = pipe();
  const joined = failsWith(14, server.client.Join(words.source));
  await until(() => calls[2]);
  words.send("x".repeat(1001));
  await Promise.all(calls.slice(1).map(whenAborted));
  words.end();
  assertEquals((await joined).message, "0");
});
