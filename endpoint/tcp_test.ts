// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import dns from "node:dns/promises";
import { IS_DENO } from "../_runtime/host.ts";
import {
  accepted,
  ENDPOINT_MODULE,
  freePort,
  hasIpv6,
  KEEPS_BLOCKED_WRITES,
  portOf,
  readText,
  runScript,
  settle,
  writeText,
} from "../_testing/endpoints.ts";
import { type Connection, tcp } from "./mod.ts";

const notLinux = Deno.build.os !== "linux";
const LOOPBACK = "--allow-net=127.0.0.1";

/** The kernel's row for one end of a connection, if it still has one. */
async function kernelRow({ localAddr, remoteAddr }: Connection) {
  const [local, remote] = [localAddr, remoteAddr].map((address) =>
    (address as Deno.NetAddr).port.toString(16).toUpperCase().padStart(4, "0")
  );
  // Deno reads /proc only with every permission.
  const { stdout } = await new Deno.Command("cat", { args: ["/proc/net/tcp"] })
    .output();
  const row = new TextDecoder().decode(stdout).split("\n")
    .map((line) => line.trim().split(/\s+/))
    .find((row) => row[1]?.endsWith(local) && row[2].endsWith(remote));
  return row && { timer: row[5].slice(0, 2), hasDescriptor: row[9] !== "0" };
}

Deno.test("tcp prints as a URL, with brackets around IPv6", () => {
  assertEquals(`${tcp("127.0.0.1", 80)}`, "tcp://127.0.0.1:80");
  assertEquals(`${tcp("::1", 80)}`, "tcp://[::1]:80");
  assertEquals(tcp("[::1]", 80).hostname, "::1");
});

Deno.test("tcp refuses bad arguments", async () => {
  assertThrows(() => tcp("", 80), TypeError, "hostname");
  for (const port of [-1, 65536, 1.5, NaN]) {
    assertThrows(() => tcp("localhost", port), RangeError, "port");
  }
  assertThrows(
    () => tcp("localhost", 1, { backlog: 0 }),
    RangeError,
    "backlog",
  );
  await assertRejects(
    () => tcp("127.0.0.1", freePort()).connect({ connectTimeout: -1 }),
    RangeError,
  );
});

Deno.test("tcp works over IPv6", { ignore: !hasIpv6() }, async () => {
  await using listener = await tcp("::1", 0).bind();
  await using client = await tcp("[::1]", portOf(listener)).connect();
  await using server = await accepted(listener);
  assertEquals(server.remoteAddr, client.localAddr);
  assertEquals((server.localAddr as Deno.NetAddr).hostname, "::1");
});

/** Makes every name resolve to these, as few machines' `localhost` does. */
function resolveTo(...addresses: string[]): Disposable {
  const { lookup } = dns;
  const found = addresses.map((address) => ({ address }));
  Object.assign(dns, { lookup: () => Promise.resolve(found) });
  return { [Symbol.dispose]: () => Object.assign(dns, { lookup }) };
}

Deno.test("a name is bound on each of its addresses, on one port", {
  ignore: notLinux,
}, async () => {
  using _ = resolveTo("127.0.0.1", "127.0.0.2", "127.0.0.1", "::1");
  await using listener = await tcp("localhost", 0).bind();
  const hosts = listener.addrs.map((addr) => (addr as Deno.NetAddr).hostname);
  assertEquals(hosts, ["127.0.0.1", "127.0.0.2", ...hasIpv6() ? ["::1"] : []]);
  for (const host of [...hosts, "localhost"]) {
    await using client = await tcp(host, portOf(listener)).connect();
    await using server = await accepted(listener);
    await writeText(client, host);
    assertEquals(await readText(server), host);
  }
});

Deno.test(
  "one address in use fails the whole name",
  { ignore: notLinux },
  async () => {
    using _ = resolveTo("127.0.0.3", "127.0.0.2");
    await using taken = await tcp("127.0.0.2", 0).bind();
    const port = portOf(taken);
    await assertRejects(
      () => tcp("localhost", port).bind(),
      Deno.errors.AddrInUse,
    );
    await assertRejects(
      () => tcp("127.0.0.3", port).connect(),
      Deno.errors.ConnectionRefused,
    );
  },
);

Deno.test("errors keep their class and name the endpoint", async () => {
  await using listener = await tcp("127.0.0.1", 0).bind();
  const endpoint = tcp("127.0.0.1", portOf(listener));
  await assertRejects(
    () => endpoint.bind(),
    Deno.errors.AddrInUse,
    `Cannot bind ${endpoint}`,
  );
  listener.close();
  await assertRejects(
    () => endpoint.connect(),
    Deno.errors.ConnectionRefused,
    `Cannot connect to ${endpoint}`,
  );
});

Deno.test("a port can be bound again right after close", async () => {
  const first = await tcp("127.0.0.1", 0).bind();
  const pending = first.accept();
  first.close();
  await using second = await tcp("127.0.0.1", portOf(first)).bind();
  assertEquals(second.addr, first.addr);
  assertEquals(await pending, null);
});

Deno.test("past the backlog, connecting times out or is aborted", {
  // Node and Bun accept at once, so the kernel's backlog never fills.
  ignore: notLinux || !IS_DENO,
}, async () => {
  await using listener = await tcp("127.0.0.1", 0, { backlog: 1 }).bind();
  const endpoint = tcp("127.0.0.1", portOf(listener));
  // Linux queues one more than the backlog, and ignores the rest.
  await using _first = await endpoint.connect();
  await using _second = await endpoint.connect();
  await assertRejects(
    () => endpoint.connect({ connectTimeout: 20 }),
    Deno.errors.TimedOut,
  );
  await assertRejects(
    () => tcp("127.0.0.1", portOf(listener), { connectTimeout: 20 }).connect(),
    Deno.errors.TimedOut,
    "20 ms",
  );
  const controller = new AbortController();
  const connecting = endpoint.connect({ signal: controller.signal });
  controller.abort(new URIError("enough"));
  assertEquals(
    (await assertRejects(() => connecting, URIError)).message,
    "enough",
  );
});

Deno.test("reusePort shares a port", { ignore: notLinux }, async () => {
  await using first = await tcp("127.0.0.1", 0, { reusePort: true }).bind();
  await using second = await tcp("127.0.0.1", portOf(first), {
    reusePort: true,
  }).bind();
  assertEquals(second.addr, first.addr);
});

Deno.test("reusePort without its flag is an error, not an exit", async () => {
  const output = await runScript(
    `import { tcp } from "${ENDPOINT_MODULE}";
     await tcp("127.0.0.1", 0, { reusePort: true }).bind()
       .catch((error) => console.log(error.name, error.message));`,
    [LOOPBACK],
  );
  assert(/^NotSupported .*--unstable-net$/.test(output), output);
});

Deno.test(
  "keepAlive starts the kernel's timer",
  { ignore: notLinux },
  async () => {
    await using listener = await tcp("127.0.0.1", 0, { keepAlive: true })
      .bind();
    await using client = await tcp("127.0.0.1", portOf(listener)).connect();
    await using server = await accepted(listener);
    assertEquals((await kernelRow(server))?.timer, "02");
    assertEquals((await kernelRow(client))?.timer, "00");
  },
);

Deno.test("close frees the descriptor under a blocked write", {
  ignore: notLinux || KEEPS_BLOCKED_WRITES,
}, async () => {
  await using listener = await tcp("127.0.0.1", 0).bind();
  await using client = await tcp("127.0.0.1", portOf(listener)).connect();
  await using _server = await accepted(listener);
  const write = client.write(new Uint8Array(64 * 1024 * 1024));
  await settle();
  assertEquals((await kernelRow(client))?.hasDescriptor, true);
  client.close();
  await assertRejects(() => write);
  assert(!(await kernelRow(client))?.hasDescriptor);
});

Deno.test("the read buffer grows under load and shrinks after", {
  ignore: !IS_DENO,
}, async () => {
  await using listener = await tcp("127.0.0.1", 0).bind();
  await using client = await tcp("127.0.0.1", portOf(listener)).connect();
  await using server = await accepted(listener);
  async function buffersFor(size: number): Promise<number[]> {
    const write = client.write(new Uint8Array(size));
    const sizes: number[] = [];
    while (size > 0) {
      const bytes = (await server.read())!;
      sizes.push(bytes.buffer.byteLength);
      size -= bytes.length;
    }
    await write;
    return sizes;
  }
  assertEquals(await buffersFor(10), [2048]);
  assertEquals(Math.max(...await buffersFor(1_000_000)), 256 * 1024);
  await buffersFor(10);
  assertEquals(await buffersFor(10), [2048]);
});

Deno.test("out of descriptors, accept pauses and then goes on", {
  ignore: notLinux,
}, async () => {
  const output = await runScript(
    `import { tcp } from "${ENDPOINT_MODULE}";
     import { isOutOfDescriptors } from "${
      import.meta.resolve("./internal.ts")
    }";
     const spare = [];
     const errors = [];
     const listener = await tcp("127.0.0.1", 0).bind({
       onError(error) {
         if (errors.push(isOutOfDescriptors(error) && error.code) === 3) spare.pop().close();
       },
     });
     const client = await tcp("127.0.0.1", listener.addr.port).connect();
     try {
       while (true) spare.push(Deno.listen({ hostname: "127.0.0.1", port: 0 }));
     } catch {}
     const started = performance.now();
     const server = await listener.accept();
     // The pauses are 5, 10 and 20 ms, less their jitter.
     if (performance.now() - started < 15) throw new Error("It did not pause");
     console.log(errors.join(), server.remoteAddr.port === client.localAddr.port);`,
    [LOOPBACK],
    ["sh", "-c", 'ulimit -n 128 && exec "$@"', "sh"],
  );
  assertEquals(output, "EMFILE,EMFILE,EMFILE true");
});

Deno.test("an abort that meets a finished connect leaks no socket", async () => {
  await using listener = await tcp("127.0.0.1", 0).bind();
  const endpoint = tcp("127.0.0.1", listener.addr.port);
  // The first to connect aborts the others. The sanitizer counts the sockets.
  for (let round = 0; round < 30; round++) {
    const controller = new AbortController();
    const outcomes = await Promise.allSettled(
      Array.from({ length: 10 }, async () => {
        (await endpoint.connect(controller)).close();
        controller.abort("enough");
      }),
    );
    for (const { status, reason } of outcomes) {
      if (status === "rejected") assertEquals(reason, "enough");
    }
  }
});
