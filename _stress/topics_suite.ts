/**
 * Topics under faults, and WebSocket input that is cheap to send and costly to
 * read. Nothing may be duplicated or reordered, memory stays flat, and delivery
 * resumes.
 */
import { assert, assertEquals } from "@std/assert";
import { constants, deflateRawSync } from "node:zlib";
import { Redis } from "../_interop/pubsub/redis_server.ts";
import { startCommand } from "../_testing/command.ts";
import { reachWorkers } from "../_testing/command_behaviour.ts";
import { delay } from "../_testing/streams.ts";
import {
  connectWebSocket,
  Opcode,
  Rsv,
  type WebSocketConnection,
} from "../websocket/mod.ts";
import { KiB, mebibytes, MiB, SHORT } from "./target.ts";

const DENO = [
  Deno.execPath(),
  "run",
  "-A",
  "--v8-flags=--max-old-space-size=256",
];
const ROUNDS = SHORT ? 1 : 10;
const MEMORY_CAP = 384 * MiB;

/** Like a chat room, with a subscription beside it that is never read. */
const APP = `
  import { Hub, upgradeWebSocket } from "${import.meta.resolve("../mod.ts")}";
  import { StallMeter } from "${import.meta.resolve("./stall_meter.ts")}";
  const url = Deno.env.get("REDIS");
  const redis = url && await import("${
  import.meta.resolve("../pubsub/redis.ts")
}");
  const hub = new Hub({ broker: redis ? redis.redisBroker(url) : undefined });
  await hub.subscribe("room");
  const stalls = new StallMeter().start();
  export default {
    async fetch(request) {
      const { pathname } = new URL(request.url);
      if (pathname === "/stall") return Response.json(stalls.take());
      const { socket, response } = upgradeWebSocket(request, { compression: true, maxBufferedAmount: 8 << 20 });
      if (pathname === "/") await hub.join("room", socket, { onGap: () => socket.send("gap") });
      socket.send(String(Deno.pid));
      (async () => {
        for await (const message of socket) {
          if (pathname === "/") await hub.publish("room", message).catch(() => {});
          else await socket.send(message);
        }
      })().catch(() => {});
      return response;
    },
  };`;

const start = (args: string[], env?: Record<string, string>) =>
  startCommand([...args, "app.ts"], { "app.ts": APP }, DENO, env);

function assertWithinCap(pid: number): void {
  const status = Deno.readTextFileSync(`/proc/${pid}/status`);
  const peak = Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * KiB;
  assert(peak < MEMORY_CAP, `Process ${pid} took ${mebibytes(peak)}`);
  if (!SHORT) console.log(`Process ${pid}: peak ${mebibytes(peak)}`);
}

/** Publishes numbered messages until it is disposed of. */
function publisher(socket: WebSocketConnection, size = KiB) {
  let over = false;
  const running = (async () => {
    for (let number = 0; !over; await delay(2)) {
      for (let i = 0; i < 8; i++) {
        await socket.send(`${number++} `.padEnd(size));
      }
    }
  })();
  return { [Symbol.asyncDispose]: () => (over = true, running) };
}

/** Checks that numbers only rise, and skip only after a gap. */
function reader(socket: WebSocketConnection) {
  const seen = { messages: 0, gaps: 0, sinceGap: 0 };
  let failure: unknown;
  (async () => {
    let last = -1;
    for await (const text of socket) {
      if (text === "gap") {
        seen.gaps++;
        seen.sinceGap = 0;
        continue;
      }
      const number = parseInt(`${text}`);
      assert(number > last, `${number} came after ${last}`);
      // A publisher may come back later than the subscriber, and has its errors.
      assert(number === last + 1 || seen.gaps > 0, `${number} skips ahead`);
      last = number;
      seen.messages++;
      seen.sinceGap++;
    }
  })().catch((error) => failure = error);
  return {
    seen,
    async until(isDone: () => boolean): Promise<void> {
      for (const deadline = Date.now() + 90_000; !isDone(); await delay(10)) {
        if (failure !== undefined) throw failure;
        assert(Date.now() < deadline, `Stuck at ${JSON.stringify(seen)}`);
      }
    },
  };
}

Deno.test("Redis is restarted under load", async () => {
  await using redis = await Redis.start();
  await using near = start([], { REDIS: redis.url });
  await using far = start([], { REDIS: redis.url });
  await using from = await reachWorkers(await near.url(), 1);
  await using to = await reachWorkers(await far.url(), 1);
  const [[sender], [receiver]] = [from.values(), to.values()];
  const readers = [reader(sender), reader(receiver)];
  await using _ = publisher(sender);
  for (let round = 0; round <= ROUNDS; round++) {
    if (round > 0) await redis.restart();
    for (const { seen, until } of readers) {
      await until(() => seen.gaps >= round && seen.sinceGap > 500);
    }
  }
  for (const pid of [...from.keys(), ...to.keys()]) assertWithinCap(pid);
});

Deno.test("a worker is stopped, and another killed, under load", async () => {
  await using command = start(["--workers=3"]);
  await using sockets = await reachWorkers(await command.url(), 3);
  const [[, sender], [stoppedPid, stopped], [killedPid]] = sockets;
  const [own, behind] = [reader(sender), reader(stopped)];
  Deno.kill(killedPid, "SIGSTOP");
  await using _ = publisher(sender, 32 * KiB);
  for (let round = 1; round <= ROUNDS; round++) {
    const { gaps } = behind.seen;
    const enough = own.seen.messages + 700;
    Deno.kill(stoppedPid, "SIGSTOP");
    try {
      await own.until(() => own.seen.messages > enough);
    } finally {
      Deno.kill(stoppedPid, "SIGCONT");
    }
    await behind.until(() =>
      behind.seen.gaps > gaps && behind.seen.sinceGap > 20
    );
  }
  assertEquals(own.seen.gaps, 0);
  Deno.kill(killedPid, "SIGKILL");
  await own.until(() => own.seen.gaps === 1 && own.seen.sinceGap > 20);
  for (const pid of [command.program.pid, stoppedPid]) assertWithinCap(pid);
});

Deno.test("a socket and a subscription never read", async () => {
  await using command = start([]);
  const url = await command.url();
  const deaf = await connectWebSocket(url);
  await using sockets = await reachWorkers(url, 1);
  const [[pid, socket]] = sockets;
  const { seen, until } = reader(socket);
  {
    await using _ = publisher(socket, 64 * KiB);
    await until(() => seen.messages > 1000 * ROUNDS);
  }
  assertEquals(seen.gaps, 0);
  const rest = await Array.fromAsync(deaf).catch((error) => error.kind);
  assertEquals(rest, "lost");
  assertWithinCap(pid);
});

Deno.test("final blocks, bombs and tiny frames do not hold the event loop", async () => {
  await using command = start([]);
  const url = await command.url();
  await using costly = await connectWebSocket(`${url}echo`, {
    compression: true,
  });
  await using modest = await connectWebSocket(`${url}echo`, {
    compression: true,
  });
  const [pid] = await Promise.all([costly.receive(), modest.receive()]);
  const finishFlush = constants.Z_SYNC_FLUSH;
  const bomb = deflateRawSync(new Uint8Array(32 * MiB), { finishFlush })
    .subarray(0, -4);
  const finals = Uint8Array.from([...Array(16).fill([3, 0]).flat(), 0]);
  const stall = async () => await (await fetch(`${url}stall`)).json() as number;
  for (
    const [name, payload, rsv, count] of [
      ["bombs", bomb, Rsv.RSV1, ROUNDS],
      ["final blocks", finals, Rsv.RSV1, 500 * ROUNDS],
      ["empty messages", new Uint8Array(), 0, 50_000 * ROUNDS],
    ] as const
  ) {
    await stall();
    for (let i = 0; i < count; i++) {
      costly.writeFrame({ opcode: Opcode.BINARY, rsv, payload });
    }
    let [left, answers] = [count, 0];
    const echoes = (async () => {
      for (; left > 0; left--) await costly.receive();
    })();
    for (; left > 0; answers++) {
      await modest.send("x".repeat(2000));
      await Promise.race([modest.receive(), echoes]);
    }
    await echoes;
    const longest = await stall();
    if (!SHORT) {
      console.log(
        `${name}: longest turn ${
          longest.toFixed(0)
        } ms, ${answers} answers beside`,
      );
    }
    // Without the slices, the costly kinds allow one or two.
    assert(rsv === 0 || answers > 5, `Only ${answers} answers beside ${name}`);
  }
  assertWithinCap(Number(pid));
});
