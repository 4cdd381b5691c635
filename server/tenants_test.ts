// @ts-nocheck: tests need no types
// Many tenants at once go through a gateway, which calls a backend over shared
// connections. Visitors leave at every stage, while garbage is collected.
import { assert, assertEquals } from "@std/assert";
import { bytes, PROTOCOLS } from "../_testing/client_peers.ts";
import { Probe } from "../_testing/grpc_probe.ts";
import { until } from "../_testing/hosts.ts";
import {
  collectNow,
  liveMemory,
  survivors,
  tenant,
} from "../_testing/ownership.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted, delay } from "../_testing/streams.ts";
import { Client } from "../client/mod.ts";
import { Channel, createClient, grpcHandler, implement } from "../grpc/mod.ts";
import { limiter, LongTask, retry, stack, timeout } from "../middleware/mod.ts";
import {
  connectWebSocket,
  upgradeStandardWebSocket,
} from "../websocket/mod.ts";

/** When the visitor leaves. */
const STAGES = ["at once", "before the head", "during the body", "never"];
const ROUTES = ["http", "grpc", "websocket"];
/** Each tenant's context holds this much, so that keeping one shows. */
const BALLAST = 256 * 1024;
const ignore = () => {};

/** What the callbacks saw, and what has yet to happen. */
class Ledger {
  /** The callbacks that ran, and those that ran in a wrong context. */
  seen = new Set();
  wrong = [];
  /** Aborts and cancellations that are due. */
  owed = new Set();
  stores = [];
  #arrivals = new Map();

  enter(name, action) {
    const store = { name, ballast: new Uint8Array(BALLAST) };
    this.stores.push(new WeakRef(store));
    return tenant.run(store, action);
  }

  /** Gives a function that checks the context for the tenant who asks now. */
  check(place) {
    const [{ name }, task] = [tenant.getStore(), LongTask.current];
    return () => {
      const found = tenant.getStore()?.name;
      this.seen.add(place);
      if (found === name && LongTask.current === task) return;
      this.wrong.push(`${place} of ${name} ran for ${found}`);
    };
  }

  /** Like `check`, for a callback that must be called unless the visitor stays. */
  expect(place) {
    const [{ name }, check] = [tenant.getStore(), this.check(place)];
    const debt = `${place} of ${name}`;
    if (!name.includes("never")) this.owed.add(debt);
    return () => {
      this.owed.delete(debt);
      check();
    };
  }

  /** Keeps only a listener, as a handler may. */
  expectAbort(place, signal) {
    const listener = this.expect(place);
    if (signal.aborted) listener();
    else signal.addEventListener("abort", listener);
  }

  /** Resolves `promise` when the tenant's call has reached the backend. */
  arrival(name) {
    if (!this.#arrivals.has(name)) {
      this.#arrivals.set(name, Promise.withResolvers());
    }
    return this.#arrivals.get(name);
  }
}

/** Gives one chunk, and ends only for a visitor who stays. */
function nameStream(ledger, place) {
  const { name } = tenant.getStore();
  const check = ledger.check(`${place} pull`);
  let pulls = 0;
  return new ReadableStream({
    pull(controller) {
      check();
      if (pulls++ === 0) controller.enqueue(bytes(tenant.getStore()?.name));
      else if (name.includes("never")) controller.close();
    },
    cancel: ledger.expect(`${place} cancel`),
  }, { highWaterMark: 0 });
}

function entering(ledger) {
  return (next) => (request, info) =>
    ledger.enter(request.headers.get("x-tenant"), () => next(request, info));
}

/** Holds the answer back for a visitor who leaves before the head. */
async function arrive(ledger, signal) {
  const { name } = tenant.getStore();
  ledger.arrival(name).resolve();
  if (name.includes("before the head")) await aborted(signal);
}

function backend(ledger) {
  const service = implement(Probe, {
    async *Chat(words, { signal }) {
      const check = ledger.check("rpc handler");
      ledger.expectAbort("rpc abort", signal);
      await arrive(ledger, signal);
      for await (const word of words) {
        check();
        yield word;
      }
    },
  });
  const rpc = grpcHandler([service], {
    interceptors: [
      (call, next) => ledger.enter(call.metadata.get("x-tenant"), next),
    ],
  });
  return rpc(
    stack().use(entering(ledger)).run(async (request, info) => {
      ledger.expectAbort("backend abort", request.signal);
      info.sendInterim(103);
      await arrive(ledger, request.signal);
      return new Response(request.body);
    }),
  );
}

function gateway(ledger, url, client, channel) {
  const call = stack().use(timeout()).use(retry()).wrap(client.fetch);
  const { Chat } = createClient(Probe, channel);
  const routes = {
    http: ({ signal }, headers) =>
      call(url, {
        method: "POST",
        headers,
        signal,
        body: nameStream(ledger, "upload"),
        onInterim: ledger.check("onInterim"),
      }),
    async grpc({ signal }, metadata) {
      const words = nameStream(ledger, "requests")
        .pipeThrough(new TextDecoderStream());
      const onHeaders = ledger.check("onHeaders");
      const onTrailers = ledger.check("onTrailers");
      const replies = Chat(words, { signal, metadata, onHeaders, onTrailers });
      const { value } = await replies.next();
      if (value.includes("never")) await replies.next();
      return new Response(nameStream(ledger, "download"));
    },
    async websocket(request) {
      await arrive(ledger, request.signal);
      request.signal.throwIfAborted();
      const { socket, response } = upgradeStandardWebSocket(request);
      const check = ledger.check("onmessage");
      socket.onmessage = () => {
        check();
        socket.send(tenant.getStore().name);
      };
      socket.onclose = ledger.expect("onclose");
      return response;
    },
  };
  const route = (request) => {
    const name = new URL(request.url).pathname.slice(1);
    if (name !== "websocket") ledger.expectAbort("abort", request.signal);
    return routes[name](request, { "x-tenant": tenant.getStore().name });
  };
  return stack()
    .use(entering(ledger))
    .use(limiter({ maxActive: 1000 }))
    .use(timeout())
    .mount("/api", route, { strip: true })
    .run();
}

/** Gives what came back, or nothing if the visitor left before that. */
async function visit(ledger, url, client, protocol, route, stage) {
  const { name } = tenant.getStore();
  const controller = new AbortController();
  const options = { headers: { "x-tenant": name }, signal: controller.signal };
  const opening = route === "websocket"
    ? connectWebSocket(`${url}api/websocket`, {
      ...options,
      httpVersion: protocol,
    })
    : client.fetch(`${url}api/${route}`, options);
  if (stage === "at once" || stage === "before the head") {
    await (stage === "at once" ? delay(0) : ledger.arrival(name).promise);
    controller.abort();
    return await opening.then((it) => void it.close?.(), ignore);
  }
  const opened = await opening;
  if (route === "websocket") {
    await using socket = opened;
    await socket.send("Who am I?");
    return await socket.receive();
  }
  if (stage === "never") return await opened.text();
  const reader = opened.body.getReader();
  const { value } = await reader.read();
  collectNow();
  await reader.cancel();
  return new TextDecoder().decode(value);
}

for (const protocol of PROTOCOLS) {
  Deno.test(`${protocol}: tenants share no context, miss no abort and leave nothing behind`, async () => {
    const ledger = new Ledger();
    const quiet = { onError: ignore };
    await using upstream = await startServer(backend(ledger), quiet);
    // Few connections, so that most calls are started by another tenant's end.
    await using pooled = new Client({ protocol, maxConnections: 2 });
    await using channel = new Channel(upstream.url);
    await using site = await startServer(
      gateway(ledger, upstream.url, pooled, channel),
      quiet,
    );
    await using visitors = new Client({ protocol });
    let count = 0;
    async function crowd() {
      const visits = [0, 1, 2, 3].flatMap(() =>
        ROUTES.flatMap((route) =>
          STAGES.map((stage) => {
            const name = `${route} ${stage} ${++count}`;
            return ledger.enter(name, async () => {
              const answer = await visit(
                ledger,
                site.url,
                visitors,
                protocol,
                route,
                stage,
              );
              if (STAGES.indexOf(stage) >= 2) assertEquals(answer, name);
            });
          })
        )
      );
      await Promise.all(visits);
      await until(() => ledger.owed.size === 0).catch(ignore);
      assertEquals([ledger.wrong, [...ledger.owed]], [[], []]);
    }

    await crowd();
    await survivors(ledger.stores);
    const before = await liveMemory();
    for (let round = 0; round < 3; round++) await crowd();
    // All connections are still open.
    const alive = await survivors(ledger.stores);
    assertEquals(
      ledger.stores.flatMap((ref) => ref.deref()?.name ?? []),
      [],
      `${alive} contexts are alive`,
    );
    // The later rounds made about 90 MiB of contexts. Spare buffers may take 13.
    const growth = await liveMemory() - before;
    assert(growth < 16 * 1024 * 1024, `${growth} bytes more are in use`);
    assertEquals([...ledger.seen].sort(), [
      "abort",
      "backend abort",
      "download cancel",
      "download pull",
      "onHeaders",
      "onInterim",
      "onTrailers",
      "onclose",
      "onmessage",
      "requests cancel",
      "requests pull",
      "rpc abort",
      "rpc handler",
      "upload cancel",
      "upload pull",
    ]);
  });
}
