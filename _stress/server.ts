/**
 * The server under stress. Its argument is JSON with `cert`, `key`, `limits`,
 * `grpc`, `watchStalls` and `register`.
 * SIGUSR2 makes it print what it holds, and SIGTERM shuts it down.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import { acquireBuffer } from "../_internal/buffers/buffer_pool.ts";
import { aborted, delay } from "../_testing/streams.ts";
import { proxyProtocol } from "../endpoint/proxy_protocol.ts";
import * as net from "../mod.ts";
import { Stress } from "./service.ts";
import { StallMeter } from "./stall_meter.ts";

declare const gc: () => void;

const { cert, key, limits, grpc, watchStalls, register } = JSON.parse(
  Deno.args[0],
);
const stalls = new StallMeter();
if (watchStalls) stalls.start();
const timers = trackTimers();
const block = new Uint8Array(65_536);
const counts = { tasks: 0, accepted: 0, whole: 0 };

/** The runtime has no list of its timers, so this process keeps one. */
function trackTimers(): Set<unknown> {
  const live = new Set<unknown>();
  const { setTimeout, setInterval, clearTimeout } = globalThis;
  const track =
    (start: typeof setInterval, once: boolean) =>
    (run: (...args: unknown[]) => void, time: number, ...args: unknown[]) => {
      const timer = start(() => {
        if (once) live.delete(timer);
        run(...args);
      }, time);
      live.add(timer);
      return timer;
    };
  const clear = (timer: ReturnType<typeof setTimeout>) => {
    live.delete(timer);
    clearTimeout(timer);
  };
  Object.assign(globalThis, {
    setTimeout: track(setTimeout, true),
    setInterval: track(setInterval, false),
    clearTimeout: clear,
    clearInterval: clear,
  });
  return live;
}

async function counted<T>(work: () => T | Promise<T>): Promise<T> {
  counts.tasks++;
  try {
    return await work();
  } finally {
    counts.tasks--;
  }
}

function zeros(size: number): ReadableStream<Uint8Array> {
  counts.tasks++;
  return new ReadableStream({
    pull(controller) {
      controller.enqueue(block.subarray(0, Math.min(size, block.length)));
      if ((size -= block.length) > 0) return;
      counts.tasks--;
      controller.close();
    },
    cancel: () => void counts.tasks--,
  }, { highWaterMark: 0 });
}

/** Endless bytes that compress badly. */
function noise(): ReadableStream<Uint8Array> {
  return new ReadableStream({
    pull: (it) => it.enqueue(crypto.getRandomValues(new Uint8Array(16_384))),
  }, { highWaterMark: 0 });
}

async function route(request: Request): Promise<Response> {
  const { pathname, search } = new URL(request.url);
  const [, name, number] = pathname.split("/");
  switch (name) {
    case "echo":
      return new Response(request.body);
    case "count": {
      let size = 0;
      for await (const chunk of request.body ?? []) size += chunk.length;
      counts.whole++;
      return new Response(`${size} bytes.`);
    }
    case "zeros":
      return new Response(zeros(Number(number)));
    case "text":
      return new Response(noise(), { headers: { "content-type": "text/csv" } });
    case "events": {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => socket.send(data);
      return response;
    }
    case "slow":
      counts.accepted++;
      await net.runTask(() => delay(Number(number)));
      return new Response(search);
    case "wait":
      await aborted(request.signal);
      return new Response("Too late");
    case "query":
      try {
        net.decodeQuery(search.slice(1) || await request.text());
        return new Response("Decoded.");
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        return new Response(error.message, { status: 400 });
      }
    case "socket": {
      const { socket, response } = net.upgradeWebSocket(request, {
        compression: true,
        stallTimeout: limits?.stallTimeout,
      });
      counted(async () => {
        for await (const message of socket) {
          await socket.send(number ? `${message.length}` : message);
        }
      }).catch(ignore);
      return response;
    }
    case "relay": {
      const { socket, response } = net.upgradeWebSocket(request, {
        compression: true,
        maxInflationPerConnection: Infinity,
        maxInflationPerProcess: Infinity,
      });
      // Unlike a `for await` loop, this keeps no message while it waits.
      const answer = (message: string | Uint8Array | null) =>
        message !== null &&
        socket.send(number ? `${message.length}` : message, { compress: false })
          .then(() => true);
      counted(async () => {
        while (await socket.receive().then(answer));
      }).catch(ignore);
      return response;
    }
    default:
      return new Response("Hello.");
  }
}

const calls = net.grpcHandler([net.implement(Stress, {
  Echo: (message) => message,
  Wait: (message, call) =>
    counted(() => aborted(call.signal).then(() => message)),
  Count: (messages) =>
    counted(async () => {
      const iterator = messages[Symbol.asyncIterator]();
      let count = 0;
      while (await iterator.next().then(({ done }) => !done)) count++;
      return Uint8Array.of(count);
    }),
  // Unlike a generator, this keeps no message while it waits.
  Relay: (messages) => messages,
  async *Watch(messages, call) {
    await messages[Symbol.asyncIterator]().next().then(ignore);
    yield new Uint8Array();
    await aborted(call.signal);
  },
  async *Chat(messages) {
    counts.tasks++;
    try {
      yield* messages;
    } finally {
      counts.tasks--;
    }
  },
})], grpc);

const server = await net.serve({
  endpoint: net.named({
    plain: net.tcp("127.0.0.1", 0),
    secure: net.tls(net.tcp("127.0.0.1", 0), { cert, key }),
    proxied: proxyProtocol(net.tcp("127.0.0.1", 0), {
      maxPending: 128,
      headerTimeout: 5000,
    }),
  }),
  limits,
  onListen: ignore,
  onError(error) {
    const expected = error instanceof net.InterruptedError ||
      error instanceof net.ProtocolError;
    if (!expected) console.log("fault", error);
  },
}, calls((request) => counted(() => route(request))));

// With `register`, a second server takes the place of the cleartext port.
if (register) await import("../register/mod.ts");
const registered = register &&
  Deno.serve(
    {
      hostname: "127.0.0.1",
      port: 0,
      onListen: ignore,
      automaticCompression: true,
    },
    calls((request) => counted(() => route(request))),
  );
const ports = server.addrs.map((at) => (at as Deno.NetAddr).port);
if (registered) ports[0] = registered.addr.port;

/** Spare buffers are bounded, but would pass for a leak or hide one. */
function emptyPools(): void {
  for (const size of [2, 16, 64, 256]) {
    for (let taken = 0; taken < 4096; taken += size) acquireBuffer(size * 1024);
  }
}

let reports = 0;
function report(): void {
  stalls.tick();
  const stall = stalls.longest;
  emptyPools();
  gc();
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  const { http1, http2, tunnels } = server.connections;
  const held = {
    ...counts,
    timers: timers.size,
    connections: http1 + http2 + tunnels,
    memory: heapUsed + external,
    stall,
  };
  stalls.tick();
  stalls.take();
  console.log(`report ${++reports} ${JSON.stringify(held)}`);
}

Deno.addSignalListener("SIGUSR2", report);
Deno.addSignalListener("SIGTERM", () => {
  server.shutdown();
  if (registered) registered.shutdown();
});
console.log("ports", ...ports);
await server.finished;
console.log(`finished ${counts.accepted}`);
