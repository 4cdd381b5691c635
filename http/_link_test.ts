// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { setImmediate } from "node:timers";
import { ignore } from "../_internal/async.ts";
import { delay } from "../_testing/streams.ts";
import { toConnection } from "../endpoint/mod.ts";
import { Link, TIME_SLICE } from "./_link.ts";
import { DEFAULT_LIMITS } from "./limits.ts";

const BYTE = Uint8Array.of(1);
const never = () => new Promise(ignore);

function open(connection, owner, limits) {
  return new Link(
    { read: never, write: never, close: ignore, ...connection },
    { ...DEFAULT_LIMITS, ...limits },
    {
      receive: ignore,
      wantsBytes: () => true,
      takeOutput: ignore,
      sweep: ignore,
      close: ignore,
      ...owner,
    },
  );
}

/** Steps of a millisecond each, which count how many ran before another turn. */
function busySteps() {
  const turned = Promise.withResolvers();
  let count = 0;
  const step = () => {
    if (count++ === 0) setImmediate(() => turned.resolve(count));
    for (const end = performance.now() + 1; performance.now() < end;);
    return count < 50;
  };
  return { step, inOneTurn: turned.promise };
}

Deno.test("reads that settle at once leave other work a turn", async () => {
  const { step, inOneTurn } = busySteps();
  const link = open({ read: () => Promise.resolve(BYTE) }, {
    receive: () => step() || link.close(),
  });
  link.read();
  assert(await inOneTurn <= TIME_SLICE + 2);
  await link.closed;
});

Deno.test("writes that settle at once leave other work a turn", async () => {
  const { step, inOneTurn } = busySteps();
  const link = open({ write: () => Promise.resolve() }, {
    takeOutput: () => step() ? BYTE : undefined,
  });
  link.end(0);
  assert(await inOneTurn <= TIME_SLICE + 2);
  await link.closed;
});

Deno.test("nothing is read while the owner yields", async () => {
  const order = [];
  const read = Promise.withResolvers();
  const link = open({
    read: () => (read.resolve(order.push("read")), never()),
  });
  link.yieldTurn(() => order.push("resume"));
  link.read();
  await read.promise;
  link.close();
  assertEquals(order, ["resume", "read"]);
});

Deno.test("a write that makes no progress closes the link", async () => {
  const link = open({}, { takeOutput: () => BYTE }, { stallTimeout: 20 });
  // The sweep's timer does not keep the process alive.
  const timer = setInterval(ignore, 1000);
  link.flush();
  assertEquals((await link.closed).kind, "timeout");
  clearInterval(timer);
});

Deno.test("an owner can let a write stall for longer", async () => {
  const owner = { takeOutput: () => BYTE, writeTimeout: () => 100 };
  const link = open({}, owner, { stallTimeout: 20 });
  const timer = setInterval(ignore, 1000);
  link.flush();
  assertEquals(
    (await link.closed).message,
    "The peer took no bytes for 100 ms",
  );
  clearInterval(timer);
});

Deno.test("reads that are far apart make no link yield", async () => {
  let reads = 0;
  const link = open({ read: () => (reads++, delay(10).then(() => BYTE)) }, {
    receive: () => reads === 4 && link.close(),
  });
  link.yieldTurn = () => link.close(new Error("It yielded"));
  link.read();
  assertEquals(await link.closed, undefined);
});

Deno.test("a peer that keeps sending cannot keep a closing link open", async () => {
  for (const patient of [false, true]) {
    let reading;
    const link = open(
      {
        read: () => reading = delay(1).then(() => BYTE),
        closeWrite: () => Promise.resolve(),
      },
      {},
      { stallTimeout: 100 },
    );
    link.end(50, undefined, patient);
    assertEquals(await link.closed, undefined);
    await reading;
  }
});

/** A socket that takes two bytes of each write, and gives these reads. */
function fakeSocket(reads) {
  const written = [];
  const connection = toConnection({
    localAddr: {},
    remoteAddr: {},
    async read(buffer) {
      buffer[0] = await reads.shift();
      return buffer[0] ? 1 : null;
    },
    write(bytes) {
      written.push(...bytes.subarray(0, 2));
      return Promise.resolve(Math.min(2, bytes.length));
    },
    [Symbol.dispose]: ignore,
  });
  return { connection, written };
}

function sending(connection, bytes) {
  const output = [bytes];
  return new Link(connection, DEFAULT_LIMITS, {
    wantsBytes: () => true,
    takeOutput: () => output.pop(),
    close: ignore,
  });
}

Deno.test("a socket that takes part of a write is given the rest", async () => {
  const { connection, written } = fakeSocket([never()]);
  const link = sending(connection, Uint8Array.of(1, 2, 3, 4, 5));
  link.end(0);
  await link.closed;
  assertEquals(written, [1, 2, 3, 4, 5]);
});

Deno.test("a write method that a program has replaced is called", async () => {
  const { connection, written } = fakeSocket([never()]);
  const write = connection.write.bind(connection);
  connection.write = (bytes) => write(bytes.map((byte) => byte + 1));
  const link = sending(connection, BYTE);
  link.end(0);
  await link.closed;
  assertEquals(written, [2]);
});

Deno.test("a socket's read that is under way goes to the next owner", async () => {
  const link = sending(fakeSocket([7, 0]).connection);
  link.read();
  const next = link.detach(new Uint8Array());
  assertEquals(await next.read(), Uint8Array.of(7));
  assertEquals(await next.read(), null);
  next.close();
});
