// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { settle, SOCKET_HOSTS, testHosts, until } from "../_testing/hosts.ts";
import { delay, manualBody } from "../_testing/streams.ts";
import { Barrier } from "../task/mod.ts";
import {
  type Limiter,
  limiter,
  type LimiterOptions,
  LongTask,
  okay,
  stack,
} from "./mod.ts";

const counts = (
  { counts }: Limiter,
) => [counts.active, counts.long, counts.waiting];
const reach = (limit: Limiter, ...expected: number[]) =>
  until(() => String(counts(limit)) === String(expected));

/** Requests that the test drives from outside their handlers. */
function manual(options?: LimiterOptions) {
  const limit = limiter(options);
  function send(signal?: AbortSignal) {
    const entered = Promise.withResolvers<LongTask>();
    const answer = Promise.withResolvers<Response>();
    const response = stack().use(limit).run(() => {
      entered.resolve(LongTask.current!);
      return answer.promise;
    })(new Request("http://a/", { signal }));
    const end = () => (answer.resolve(okay()), response);
    return { task: entered.promise, response, end };
  }
  return { limit, send };
}

testHosts(
  "with the defaults, ten I/O requests overlap and CPU requests take turns among them",
  async (start) => {
    const limit = limiter();
    const io = Promise.withResolvers<void>();
    let computing = 0;
    let most = 0;
    await using host = await start(
      stack().use(limit).mount("/io", async () => {
        await LongTask.current!.run(() => io.promise);
        return compute();
      }).run(compute),
    );
    async function compute() {
      most = Math.max(most, ++computing);
      await delay(2);
      computing--;
      return new Response("done");
    }
    const send = (path: string, length: number) =>
      Promise.all(Array.from({ length }, () => settle(host.fetch(path))));
    const waiting = send("/io", 10);
    await reach(limit, 0, 10, 0);
    assert((await send("/cpu", 5)).every(({ text }) => text === "done"));
    assertEquals(limit.counts.long, 10);
    io.resolve();
    assert((await waiting).every(({ text }) => text === "done"));
    assertEquals(most, 1);
    await reach(limit, 0, 0, 0);
  },
);

testHosts(
  "a stream holds its token to its end, and has the long task",
  async (start) => {
    const limit = limiter({ startDelay: 0 });
    const gates = [
      Promise.withResolvers<void>(),
      Promise.withResolvers<void>(),
    ];
    async function* events() {
      yield new Uint8Array([97]);
      await LongTask.run(() => gates[0].promise);
      await gates[1].promise;
    }
    await using host = await start(
      limit(() => new Response(ReadableStream.from(events()))),
    );
    const response = settle(host.fetch());
    await reach(limit, 0, 1, 0);
    gates[0].resolve();
    await reach(limit, 1, 0, 0);
    gates[1].resolve();
    assertEquals((await response).text, "a");
    await reach(limit, 0, 0, 0);
  },
);

testHosts(
  "an exception, or a body that fails or is dropped, frees everything",
  async (start) => {
    const limit = limiter({ startDelay: 0 });
    let body = manualBody();
    await using host = await start(limit((request) => {
      LongTask.current!.start();
      if (request.url.endsWith("throw")) throw new Error("thrown");
      body = manualBody();
      body.write("a");
      return new Response(body.stream);
    }));
    assertEquals((await settle(host.fetch("/throw"))).status, 500);
    await reach(limit, 0, 0, 0);
    const failing = await host.raw();
    assertEquals(counts(limit), [0, 1, 0]);
    body.fail(new Error("cut"));
    await assertRejects(() => failing.text());
    await reach(limit, 0, 0, 0);
    await (await host.raw()).body!.cancel();
    await reach(limit, 0, 0, 0);
    await settle(
      host.fetch("/", { method: "HEAD" }).then((it) =>
        it.body?.cancel().then(okay) ?? it
      ),
    );
    await reach(limit, 0, 0, 0);
  },
);

testHosts(
  "a full queue gives 503, and clients that leave give up their places",
  async (start) => {
    const limit = limiter({ maxQueued: 1, retryAfter: 2500 });
    const gate = Promise.withResolvers<Response>();
    let calls = 0;
    await using host = await start(limit(() => (calls++, gate.promise)));
    const clients = [new AbortController(), new AbortController()];
    const pending = [];
    for (const [index, { signal }] of clients.entries()) {
      pending.push(host.raw("/", { signal }).catch(() => {}));
      await reach(limit, 1, 0, index);
    }
    const { status, headers } = await settle(host.fetch());
    assertEquals([status, headers.get("retry-after")], [503, "3"]);
    clients[1].abort();
    await reach(limit, 1, 0, 0);
    clients[0].abort();
    await reach(limit, 0, 0, 0);
    gate.resolve(okay());
    await Promise.all(pending);
    assertEquals([calls, host.errors], [1, []]);
  },
);

testHosts(
  "LongTask.current is undefined outside the limiter and when turned off",
  async (start) => {
    await using host = await start(
      stack().use(limiter({ paths: ["/on"] })).use(
        limiter({ paths: ["/off"], maxLongTasks: 0 }),
      )
        .run(() => delay(0).then(() => new Response(typeof LongTask.current))),
    );
    for (
      const [path, type] of [["/on", "object"], ["/other", "undefined"], [
        "/off",
        "undefined",
      ]]
    ) {
      assertEquals((await settle(host.fetch(path))).text, type);
    }
    assertEquals([LongTask.current, await LongTask.run(() => 7)], [
      undefined,
      7,
    ]);
  },
);

testHosts("a request can call its own app", async (start) => {
  const app = stack().use(limiter()).mount(
    "/inner",
    () => new Response("inner"),
  )
    .run((): Promise<Response> => app(new Request("http://a/inner")));
  await using host = await start(app);
  assertEquals((await settle(host.fetch())).text, "inner");
});

testHosts(
  "a response is sent before the next request computes",
  async (start) => {
    const limit = limiter();
    const gate = Promise.withResolvers<void>();
    const events: string[] = [];
    await using host = await start(limit(async (_request, info) => {
      events.push("computes");
      info.completed!.then(() => events.push("sent"));
      await gate.promise;
      return new Response("x");
    }));
    const responses = [1, 2, 3].map(() => settle(host.fetch()));
    await reach(limit, 1, 0, 2);
    gate.resolve();
    await Promise.all(responses);
    assertEquals(events.slice(0, 5), [
      "computes",
      "sent",
      "computes",
      "sent",
      "computes",
    ]);
  },
  SOCKET_HOSTS,
);

Deno.test("work that ends within the delay exchanges nothing", async () => {
  const { limit, send } = manual({ startDelay: 1e6 });
  const [first, second] = [send(), send()];
  const task = await first.task;
  await task.run(async () => {
    await delay(2);
    assertEquals([task.started, counts(limit)], [true, [1, 0, 1]]);
  });
  assertEquals([task.started, counts(limit)], [false, [1, 0, 1]]);
  task.start({ delay: 1 });
  await second.task;
  assertEquals(counts(limit), [1, 1, 0]);
  await Promise.all([first.end(), second.end()]);
});

Deno.test("with no long-task token free it keeps its active one, until one is", async () => {
  const { limit, send } = manual({ startDelay: 0, maxLongTasks: 1 });
  const [a, b, c] = [send(), send(), send()];
  (await a.task).start();
  (await b.task).start();
  await delay(1);
  assertEquals(counts(limit), [1, 1, 1]);
  // Its long-task token is what lets b give up the active one.
  await (await a.task).stop();
  assertEquals(counts(limit), [1, 1, 1]);
  await Promise.all([a.end(), b.end(), c.end()]);
  assertEquals(counts(limit), [0, 0, 0]);
});

Deno.test("stop() goes ahead of new requests, even when the queue is full", async () => {
  const { limit, send } = manual({ startDelay: 0, maxQueued: 1 });
  const a = send();
  (await a.task).start();
  const [b, c] = [send(), send()];
  await b.task;
  const order: string[] = [];
  c.task.then(() => order.push("new"));
  const stopped = (await a.task).stop().then(() => order.push("resumed"));
  assertEquals(counts(limit), [1, 0, 2]);
  await assertRejects(
    async () => await (await a.task).stop({ signal: AbortSignal.abort() }),
    DOMException,
  );
  await b.end();
  await stopped;
  await a.end();
  await c.end();
  assertEquals(order, ["resumed", "new"]);
});

Deno.test("run() nests, overlaps, and stops when its block throws", async () => {
  const { limit, send } = manual({ startDelay: 0 });
  const request = send();
  const task = await request.task;
  await assertRejects(
    () =>
      task.run(async () => {
        assertEquals(await task.run(() => 7), 7);
        assertEquals(counts(limit), [0, 1, 0]);
        throw new Error("inside");
      }),
    Error,
    "inside",
  );
  assertEquals(counts(limit), [1, 0, 0]);
  const slow = Promise.withResolvers<void>();
  const runs = [task.run(() => 1), task.run(() => slow.promise)];
  await runs[0];
  assertEquals(counts(limit), [0, 1, 0]);
  slow.resolve();
  await runs[1];
  task.start();
  await task.run(() => 1);
  assertEquals(counts(limit), [0, 1, 0]);
  await request.end();
  await task.run(() => assertEquals(counts(limit), [0, 0, 0]));
});

Deno.test("a task that is stopped does not cost its request the token", async () => {
  const { limit, send } = manual({ startDelay: 0 });
  const [a, b] = [send(), send()];
  const task = await a.task;
  task.start();
  await b.task;
  await using barrier = new Barrier();
  barrier.spawn(() => task.stop());
  await reach(limit, 1, 0, 1);
  barrier.stop();
  await b.end();
  await task.stop();
  assertEquals(counts(limit), [1, 0, 0]);
  await a.end();
});

Deno.test("a wait in the queue has a limit", async () => {
  const { send } = manual({ queueTimeout: 1 });
  const [first, second] = [send(), send()];
  assertEquals((await second.response).status, 503);
  await first.end();
  assertThrows(() => limiter({ maxActive: 0 }), RangeError, "maxActive");
  assertThrows(() => limiter({ startDelay: NaN }), RangeError, "startDelay");
});

Deno.test("random starts, stops, throws and aborts end with every token returned", async () => {
  const step = fc.constantFrom(
    "start",
    "later",
    "stop",
    "hurry",
    "run",
    "tick",
    "sleep",
    "compute",
    "compute",
    "abort",
    "throw",
  );
  const plan = fc.record({
    steps: fc.array(step, { maxLength: 8 }),
    abortAfter: fc.option(fc.nat(60), { freq: 2 }),
    body: fc.constantFrom("none", "read", "cancel", "fail"),
  });
  const size = fc.integer({ min: 1, max: 3 });
  const property = fc.asyncProperty(
    size,
    size,
    fc.array(plan, { minLength: 4, maxLength: 12 }),
    async (maxActive, maxLongTasks, plans) => {
      const limit = limiter({
        maxActive,
        maxLongTasks,
        maxQueued: 6,
        startDelay: 0,
      });
      const computing = new Set<AbortSignal>();
      const faults: unknown[] = [];
      const expected = new Error("expected");
      await Promise.all(plans.map(async ({ steps, abortAfter, body }) => {
        const client = new AbortController();
        const app = stack().use(limit).run(async ({ signal }) => {
          const task = LongTask.current!;
          for (const step of steps) {
            if (step === "start") task.start();
            if (step === "later") task.start({ delay: 1 });
            if (step === "hurry") task.stop();
            if (step === "stop" || step === "compute") await task.stop();
            if (step === "run") await task.run(() => task.run(() => delay(0)));
            if (step === "sleep") await delay(1);
            if (step === "abort") client.abort(expected);
            if (step === "throw") throw expected;
            if (step === "compute") computing.add(signal);
            await undefined;
            const live = [...computing].filter((it) => !it.aborted).length;
            const { active, long } = limit.counts;
            if (
              live > active || active > maxActive || long > maxLongTasks
            ) faults.push([live, active, long]);
            computing.delete(signal);
          }
          return new Response(
            body === "none" ? null : new ReadableStream({
              pull: (controller) =>
                body === "fail"
                  ? controller.error(expected)
                  : controller.close(),
            }, { highWaterMark: 0 }),
          );
        });
        const done = app(new Request("http://a/", { signal: client.signal }))
          .then<unknown>((response) =>
            body === "cancel" ? response.body!.cancel() : response.text()
          )
          .catch((error) => error === expected || faults.push(error));
        for (let i = 0; i < (abortAfter ?? 0); i++) await undefined;
        if (abortAfter !== null) client.abort(expected);
        await done;
      }));
      await delay(0);
      assertEquals([faults, counts(limit)], [[], [0, 0, 0]]);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 200 });
});
