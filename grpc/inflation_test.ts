// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { IS_DENO } from "../_runtime/host.ts";
import {
  failsWith,
  LOCAL,
  pipe,
  Probe,
  probeHandler,
  startProbe,
  whenAborted,
} from "../_testing/grpc_probe.ts";
import { until } from "../_testing/grpc_backends.ts";
import { Channel, createClient, Status } from "./mod.ts";

const LARGE = "a".repeat(200_000);
const GZIP = { compression: "gzip" };
const PER_CONNECTION = { maxInflationPerConnection: 100_000 };
const PER_PROCESS = { maxInflationPerProcess: 100_000 };

async function isRefused(client, option) {
  const error = await failsWith(Status.RESOURCE_EXHAUSTED, client.Say(LARGE));
  assert(error.message.includes(option), error.message);
}

const isAdmitted = (client) => client.Say(LARGE).then(() => true, () => false);

/** Handlers whose `Say` of the first message waits until its call is cancelled. */
function holding() {
  const held = Promise.withResolvers();
  let first = true;
  const Say = async (_, call) => {
    if (!first) return "";
    first = false;
    held.resolve();
    await whenAborted(call);
    return "";
  };
  return { held: held.promise, handlers: { Say } };
}

const WAYS = {
  "gRPC": [{}, PER_CONNECTION],
  "gRPC-Web on HTTP/2": [{ web: true, protocol: "http2" }, PER_CONNECTION],
  "gRPC-Web text on HTTP/1.1": [{ web: "text" }, PER_PROCESS],
  "Connect on HTTP/2": [{ connect: true, protocol: "http2" }, PER_CONNECTION],
  "Connect on HTTP/1.1": [{ connect: true }, PER_PROCESS],
};

for (const [name, [way, limit]] of Object.entries(WAYS)) {
  const [option] = Object.keys(limit);

  Deno.test(`${name}: a unary request's gain counts until its call ends`, async () => {
    const { held, handlers } = holding();
    await using t = await startProbe({
      handlers,
      grpc: limit,
      channel: { ...way, ...GZIP },
    });
    const controller = new AbortController();
    const holder = t.client.Say(LARGE, controller);
    await held;
    await isRefused(t.client, option);
    await t.client.Say(LARGE, { compression: "identity" });
    await t.client.Say(LARGE.slice(0, 30_000));
    controller.abort();
    await failsWith(Status.CANCELLED, holder);
    await until(() => isAdmitted(t.client));
    await t.client.Say(LARGE);
  });

  Deno.test(`${name}: a response's gain counts until its stream is left`, async () => {
    const handlers = {
      async *Count(_, call) {
        yield LARGE;
        await whenAborted(call);
      },
    };
    await using t = await startProbe({
      handlers,
      grpc: GZIP,
      channel: { ...way, ...limit },
    });
    const responses = t.client.Count("");
    await responses.next();
    await isRefused(t.client, option);
    await responses.return();
    await t.client.Say(LARGE);
  });
}

Deno.test("a request's gain counts on its own connection, until the next or the last", async () => {
  const handlers = {
    async *Chat(words, call) {
      for await (const _ of words) yield "";
      yield "ended";
      await whenAborted(call);
    },
  };
  await using t = await startProbe({
    handlers,
    grpc: PER_CONNECTION,
    channel: GZIP,
  });
  await using other = new Channel(t.url, GZIP);
  const requests = pipe();
  await using responses = t.client.Chat(requests.source);
  for (const next of [() => requests.send("b"), requests.end]) {
    for (let i = 0; i < 2; i++) {
      requests.send(LARGE);
      await responses.next();
    }
    await isRefused(t.client, "maxInflationPerConnection");
    await createClient(Probe, other).Say(LARGE);
    next();
    await responses.next();
    await t.client.Say(LARGE);
  }
});

Deno.test("a stream that the server has ended counts no more, even if nobody reads on", async () => {
  const last = Promise.withResolvers();
  const handlers = {
    async *Count() {
      yield LARGE;
      await last.promise;
    },
  };
  await using t = await startProbe({
    handlers,
    grpc: GZIP,
    channel: PER_PROCESS,
  });
  await t.client.Count("").next();
  last.resolve();
  await until(() => isAdmitted(t.client));
});

// Only Deno has `Deno.serve`.
Deno.test("under Deno.serve, the calls of a connection share its limit", {
  ignore: !IS_DENO,
}, async () => {
  const { held, handlers } = holding();
  await using server = Deno.serve(
    LOCAL,
    probeHandler(handlers, PER_CONNECTION),
  );
  const url = `http://127.0.0.1:${server.addr.port}`;
  const options = { connect: true, protocol: "http2", ...GZIP };
  await using channel = new Channel(url, options);
  await using other = new Channel(url, options);
  const client = createClient(Probe, channel);
  client.Say(LARGE).catch(ignore);
  await held;
  await isRefused(client, "maxInflationPerConnection");
  assertEquals(await createClient(Probe, other).Say(LARGE), "");
});
