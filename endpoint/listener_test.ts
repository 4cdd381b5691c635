// @ts-nocheck: tests need no types
/** What every kind of listener must do alike. */
import { assert, assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  portOf,
  readText,
  settle,
  writeText,
} from "../_testing/endpoints.ts";
import {
  type BindOptions,
  composite,
  type Connection,
  type Listener,
  memory,
  onClose,
  tcp,
  tls,
} from "./mod.ts";

interface Bound {
  listener: Listener;
  connect(): Promise<Connection>;
}

const anyPort = tcp("127.0.0.1", 0);
const at = (listener: Listener) => tcp("127.0.0.1", portOf(listener));

const KINDS: Record<string, (options?: BindOptions) => Promise<Bound>> = {
  async tcp(options) {
    const listener = await anyPort.bind(options);
    return { listener, connect: () => at(listener).connect() };
  },
  async memory(options) {
    const endpoint = memory();
    const listener = await endpoint.bind(options);
    return { listener, connect: () => endpoint.connect() };
  },
  async composite(options) {
    const listener = await composite(anyPort, memory()).bind(options);
    return { listener, connect: () => at(listener).connect() };
  },
  async tls(options) {
    const listener = await tls(anyPort, certificates.server).bind(options);
    const { ca } = certificates;
    return { listener, connect: () => tls(at(listener), { ca }).connect() };
  },
};

for (const [kind, bind] of Object.entries(KINDS)) {
  Deno.test(`${kind}: close ends accept, and spares connections`, async () => {
    const { listener, connect } = await bind();
    const connecting = connect();
    const seen: Connection[] = [];
    for await (const connection of listener) {
      seen.push(connection);
      settle().then(() => listener.close());
    }
    await using client = await connecting;
    await using server = seen[0];
    assertEquals(await listener.accept(), null);
    await writeText(client, "alive");
    assertEquals(await readText(server), "alive");
  });

  Deno.test(`${kind}: several accepts may wait at once`, async () => {
    const { listener, connect } = await bind();
    await using _ = listener;
    const all = await Promise.all(
      [1, 2, 3].flatMap(() => [accepted(listener), connect()]),
    );
    assertEquals(new Set(all).size, 6);
    for (const connection of all) connection.close();
  });

  Deno.test(`${kind}: an aborted accept loses no connection`, async () => {
    const { listener, connect } = await bind();
    await using _ = listener;
    const controller = new AbortController();
    const aborted = listener.accept({ signal: controller.signal });
    controller.abort(new URIError());
    await assertRejects(() => aborted, URIError);
    await using client = await connect();
    await writeText(client, "kept");
    await settle();
    await using server = await accepted(listener);
    assertEquals(await readText(server), "kept");
  });

  Deno.test(`${kind}: nothing is accepted until it is asked for`, async () => {
    let taken = 0;
    const { listener, connect } = await bind({
      async wrapAccept(accept) {
        const connection = await accept();
        if (connection !== null) taken++;
        return connection;
      },
    });
    const clients = [connect()];
    await settle();
    assertEquals(taken, 0);
    await using _server = await accepted(listener);
    clients.push(connect(), connect(), connect());
    const results = Promise.allSettled(clients);
    await settle();
    // Under TLS the next accept had begun while the first handshake ran.
    assert(taken <= (kind === "tls" ? 2 : 1), `${taken} were accepted`);
    listener.close();
    for (const result of await results) {
      if (result.status === "fulfilled") result.value.close();
    }
  });

  Deno.test(`${kind}: a wrapper holds connections back until one closes`, async () => {
    let busy: Promise<void> | undefined;
    const { listener, connect } = await bind({
      async wrapAccept(accept) {
        await busy;
        const connection = await accept();
        const { promise, resolve } = Promise.withResolvers<void>();
        busy = promise;
        return connection && onClose(connection, resolve);
      },
    });
    await using _ = listener;
    const [first, client] = await Promise.all([accepted(listener), connect()]);
    let arrived = false;
    const next = Promise.all([
      accepted(listener).finally(() => arrived = true),
      connect(),
    ]);
    await settle();
    assertEquals(arrived, false);
    first.close();
    for (const connection of [client, ...await next]) connection.close();
    assertEquals(arrived, true);
  });

  Deno.test(`${kind}: close reaches a wrapper that waits`, async () => {
    let told = false;
    const { listener } = await bind({
      wrapAccept: (_, signal) =>
        new Promise(() => signal.addEventListener("abort", () => told = true)),
    });
    const pending = listener.accept();
    listener.close();
    assertEquals(await pending, null);
    assertEquals(told, true);
  });

  Deno.test(`${kind}: a wrapper's error fails only one accept`, async () => {
    let calls = 0;
    const { listener, connect } = await bind({
      wrapAccept: (accept) =>
        calls++ === 0 ? Promise.reject(new URIError()) : accept(),
    });
    await using _ = listener;
    await assertRejects(() => listener.accept(), URIError);
    const pair = await Promise.all([accepted(listener), connect()]);
    for (const connection of pair) connection.close();
  });

  Deno.test(`${kind}: an aborted signal binds nothing`, async () => {
    const signal = AbortSignal.abort(new URIError());
    await assertRejects(() => bind({ signal }), URIError);
  });
}
