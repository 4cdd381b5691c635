// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertMatch,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import * as fc from "fast-check";
import { until } from "../_testing/hosts.ts";
import { openPage, signedIn } from "../_testing/live.ts";
import { socketPair } from "../_testing/websocket.ts";
import { StateError } from "../http/mod.ts";
import { Task } from "../task/mod.ts";
import { WINDOW } from "./_page/command_queue.ts";
import { html, type LiveEvent, Page, View } from "./mod.ts";

class Counter extends View<{ count: number }> {
  renders = 0;
  events: LiveEvent[] = [];
  gate: Promise<void> | undefined;
  render() {
    this.renders++;
    if (this.data.count === 13) throw new Error("secret render");
    return this.data.count;
  }
  override async handle(event: LiveEvent) {
    this.events.push(event);
    if (event.name === "throw") throw new Error("secret handle");
    if (this.gate) await this.task.waitFor(this.gate);
    this.update({ count: this.data.count + 1 });
  }
}

const counter = (id: string, count = 0) => new Counter({ count }, { id });

async function withCounter(limits = {}, views = {}) {
  const tab = openPage({ Counter, ...views }, limits);
  await tab.bind(counter("c"));
  return Object.assign(tab, {
    view: tab.page.views[0] as Counter,
    async assertRunning() {
      const { count } = this.view.data;
      await tab.event("c", "add");
      assertStringIncludes((await tab.next("render")).html, `>${count + 1}<`);
    },
  });
}

Deno.test("an event reaches its view, whose render is signed anew", async () => {
  await using tab = await withCounter();
  const sent = { type: "submit", detail: { a: 1 }, field: "f", value: "v" };
  await tab.event("c", "add", { ...sent, form: [["t", "1"], ["t", "2"]] });
  const { html, handled } = await tab.next("render");
  assertEquals(handled, 1);
  assertEquals((await tab.resolver.resolve(signedIn(html))).data, { count: 1 });
  const { form, ...event } = tab.view.events[0];
  assertEquals(event, { ...sent, name: "add" });
  assertEquals(form.getAll("t"), ["1", "2"]);
});

Deno.test("the updates of one turn become one render", async () => {
  await using tab = await withCounter();
  for (let count = 100; count <= 200; count++) {
    tab.view.update({ count });
    await null;
  }
  assertStringIncludes((await tab.next("render")).html, ">200<");
  assertEquals(tab.view.renders, 2);
});

Deno.test("a slow browser gets the latest state, not a backlog", async () => {
  await using tab = await withCounter();
  tab.acknowledges = false;
  for (let count = 100; count <= 300; count++) {
    tab.view.update({ count });
    await new Promise((resolve) => setImmediate(resolve));
  }
  assert(tab.view.renders <= 2 + WINDOW);
  tab.acknowledges = true;
  while (!(await tab.next("render")).html.includes(">300<"));
  assert(tab.view.renders <= 3 + WINDOW);
});

Deno.test("commands keep their order, and their text stays text", async () => {
  await using tab = await withCounter();
  const { view } = tab;
  view.update();
  view.append("ul", "<b>");
  view.prepend("ul", html`<hr>`);
  view.replace("p", counter("inner"));
  view.remove("i");
  view.update();
  view.dispatch("saved", { detail: [1], selector: "p" });
  view.runScript("f()", 1);
  view.runModule("/m.js");
  view.update();
  const batch = await tab.batch();
  assertEquals(
    batch.map(({ type }) => type).join(),
    "render,append,prepend,replace,remove,render,dispatch,script,module",
  );
  assertEquals([batch[1].html, batch[2].html], ["&lt;b&gt;", "<hr>"]);
  assertEquals(
    (await tab.resolver.resolve(signedIn(batch[3].html))).id,
    "inner",
  );
});

Deno.test("updates between many edits render only before and after them", async () => {
  await using tab = await withCounter();
  for (let i = 0; i < 3; i++) {
    tab.view.update();
    tab.view.append("ul", i);
  }
  tab.view.update();
  const types = (await tab.batch()).map(({ type }) => type);
  assertEquals(types.join(), "render,append,append,append,render");
  await tab.assertRunning();
});

Deno.test("a ping is answered", async () => {
  await using tab = await withCounter();
  await tab.send({ type: "ping" });
  assertEquals(await tab.batch(), [{ type: "pong" }]);
});

Deno.test("a browser too far behind on commands is disconnected", async () => {
  await using tab = await withCounter({ maxBacklog: 10_000 });
  for (let i = 0; i < 20; i++) tab.view.append("ul", "x".repeat(1000));
  await tab.done;
  assertEquals((await tab.socket.closed).code, 1013);
  assertEquals(tab.errors.map(({ kind }) => kind), ["limit"]);
});

Deno.test("a slow view takes its events in order, and holds up no other", async () => {
  await using tab = await withCounter({ maxBacklog: 3000 });
  await tab.bind(counter("slow", 100));
  const slow = tab.page.views[1] as Counter;
  const gate = Promise.withResolvers<void>();
  slow.gate = gate.promise;
  for (let i = 0; i < 20; i++) await tab.event("slow", `${i}`);
  await tab.assertRunning();
  assertEquals(slow.events.length, 1);
  assert(tab.errors.length > 0);
  for (const { kind, viewId } of tab.errors) {
    assertEquals([kind, viewId], ["limit", "slow"]);
  }
  gate.resolve();
  await tab.next("render");
  const taken = Array.from(
    { length: 20 - tab.errors.length },
    (_, i) => `${i}`,
  );
  assertEquals(slow.events.map(({ name }) => name), taken);
});

for (const how of ["unbind", "socket close", "page close"]) {
  Deno.test(`on ${how} the task stops, and then the view closes`, async () => {
    const log: string[] = [];
    class Worker extends View {
      render() {
        return "";
      }
      override bind(page: Page) {
        log.push(`bind ${page === this.page} ${Task.current === this.task}`);
        this.task.spawn((task) =>
          task.sleep(Infinity).finally(() => log.push("stopped"))
        );
      }
      override handle({ name }: LiveEvent) {
        log.push(name);
      }
      override close() {
        this.update();
        log.push("closed");
      }
    }
    await using tab = openPage({ Worker });
    await tab.bind(new Worker({}, { id: "w" }));
    const [view] = tab.page.views;
    tab.event("w", "last click");
    if (how === "unbind") await tab.send({ type: "unbind", id: "w" });
    else if (how === "socket close") tab.socket.close();
    else await until(() => log.length > 1).then(() => tab.page.close());
    await until(() => view.page === undefined);
    assertEquals(log, ["bind true true", "last click", "stopped", "closed"]);
    assertEquals([tab.page.views, tab.errors], [[], []]);
    assertThrows(() => view.task, StateError, "not bound");
  });
}

Deno.test("a view that will not stop is reported, and closed all the same", async () => {
  let closed = false;
  class Stubborn extends Counter {
    override bind() {
      return new Promise<void>(() => {});
    }
    override close() {
      closed = true;
    }
  }
  await using tab = openPage({ Stubborn }, { closeTimeout: 1 });
  await tab.askToBind(new Stubborn({ count: 0 }));
  await tab.next("bound");
  await tab.page.close();
  assert(closed);
  assertEquals((tab.errors[0].cause as Error).name, "TimeoutError");
});

Deno.test("what a view throws is reported, kept from the browser, and stops no other", async () => {
  class Faulty extends Counter {
    override bind() {
      this.task.spawn((task) => task.sleep(Infinity));
      if (this.id === "unbindable") throw new Error("secret bind");
      this.task.spawn(() => Promise.reject(new Error("secret task")));
    }
    override close() {
      throw new Error("secret close");
    }
  }
  await using tab = await withCounter({}, { Faulty });
  await tab.askToBind(new Faulty({ count: 12 }, { id: "f" }));
  await until(() => tab.errors.length === 1);
  await tab.next("render");
  await tab.event("f", "throw");
  await tab.event("f", "add");
  await until(() => tab.errors.length === 3);
  await tab.event("f", "add");
  assertStringIncludes((await tab.next("render")).html, ">14<");
  await tab.askToBind(new Faulty({ count: 0 }, { id: "unbindable" }));
  assertEquals((await tab.next("failed")).id, "unbindable");
  await until(() => tab.errors.length === 5);
  await tab.assertRunning();
  assertEquals(
    tab.errors.map(({ cause }) => (cause as Error).message.slice(7)),
    ["task", "handle", "render", "bind", "close"],
  );
  assertEquals(tab.log.filter(({ kind }) => kind === "view").length, 5);
  assert(!JSON.stringify(tab.log).includes("secret"));
});

Deno.test("a bind that is refused leaves the other views running", async () => {
  await using tab = await withCounter({ maxViews: 2 });
  const signed = signedIn(await tab.resolver.render(counter("d")));
  const refusal = async (id: string, signed: string) => {
    await tab.send({ type: "bind", id, signed });
    const refused = await tab.next("refused");
    assertEquals([refused.id, tab.errors.at(-1)!.viewId], [id, id]);
    await tab.assertRunning();
    return refused.kind;
  };
  assertEquals(await refusal("d", signed.replace("v1.W", "v1.X")), "signature");
  assertEquals(await refusal("d", signed.replace("v1", "v9")), "version");
  assertEquals(await refusal("not d", signed), "signature");
  assertEquals(await refusal("c", signed), "message");
  await tab.bind(counter("e"));
  assertEquals(await refusal("d", signed), "limit");
  tab.send({ type: "unbind", id: "e" });
  tab.send({ type: "bind", id: "d", signed });
  assertEquals((await tab.next("bound")).id, "d");
});

Deno.test("a malformed or oversized message leaves the views running", async () => {
  await using tab = await withCounter({ maxMessageSize: 1000 });
  const event = (event: unknown, id = "c") =>
    JSON.stringify({ type: "event", id, serial: 1, event });
  for (
    const [message, kind = "message"] of [
      [""],
      ["null"],
      ['{"type":"bind","id":"d"}'],
      [new Uint8Array(2)],
      [event({ type: "click", name: 1 })],
      [event({ type: "click", name: "a", form: [["a"]] })],
      [event({ type: "click", name: "a" }, "nobody")],
      [event({ type: "click", name: "é".repeat(500) }), "limit"],
    ]
  ) {
    await tab.socket.send(message);
    assertEquals((await tab.next("error")).kind, kind);
    await tab.assertRunning();
  }
  assertEquals([tab.errors.length, tab.view.events.length], [8, 8]);
});

Deno.test("no message of any shape ends the page", async () => {
  await using tab = await withCounter();
  const or = (...values: unknown[]) =>
    fc.oneof(fc.constantFrom(...values), fc.jsonValue({ maxDepth: 2 }));
  const message = fc.record({
    type: or("bind", "event", "unbind", "ack"),
    id: or("other"),
    signed: or("v1..", `v1.A.${"A".repeat(43)}`),
    serial: or(1),
    event: fc.record({ type: or("input"), name: or(""), form: or([]) }),
  }, { requiredKeys: ["type"] });
  for (const sample of await fc.sample(message, { seed: 1, numRuns: 500 })) {
    await tab.send(sample);
  }
  await tab.assertRunning();
  assert(tab.errors.length > 200);
  for (const { message } of tab.errors) assertMatch(message, /^Cannot .+$/);
});

Deno.test("a view that is closing still counts toward the limit", async () => {
  const gate = Promise.withResolvers<void>();
  class Slow extends Counter {
    override close() {
      return gate.promise;
    }
  }
  await using tab = openPage({ Counter, Slow }, { maxViews: 1 });
  await tab.bind(new Slow({ count: 0 }, { id: "slow" }));
  tab.send({ type: "unbind", id: "slow" });
  await tab.askToBind(counter("c"));
  for (let i = 0; i < 100; i++) await new Promise((next) => setImmediate(next));
  assertEquals(tab.page.views, []);
  gate.resolve();
  await tab.next("bound");
});

Deno.test("acknowledgements that come early do not widen the window", async () => {
  await using tab = await withCounter();
  tab.acknowledges = false;
  for (let i = 0; i < 50; i++) tab.send({ type: "ack" });
  await tab.assertRunning();
  for (let count = 100; count < 150; count++) {
    tab.view.update({ count });
    await new Promise((resolve) => setImmediate(resolve));
  }
  assert(tab.view.renders <= 2 + WINDOW);
});

Deno.test("a flood of messages is read over several turns", async () => {
  await using tab = await withCounter();
  for (let i = 0; i < 600; i++) tab.socket.send("");
  const counts = new Set();
  while (tab.errors.length < 600) {
    counts.add(tab.errors.length);
    await new Promise((resolve) => setImmediate(resolve));
  }
  assert(counts.size > 2);
});

Deno.test("a long queue of events lets the event loop turn", async () => {
  await using tab = await withCounter();
  const gate = Promise.withResolvers<void>();
  tab.view.gate = gate.promise;
  for (let i = 0; i < 600; i++) tab.event("c", "add");
  tab.send({ type: "ping" });
  await tab.next("pong");
  tab.view.gate = undefined;
  gate.resolve();
  await new Promise((resolve) => setImmediate(resolve));
  assert(tab.view.events.length < 600);
  await until(() => tab.view.events.length === 600);
});

Deno.test("a signal ends a page, which runs once", async () => {
  await using tab = openPage({});
  await using pair = socketPair();
  const page = new Page(pair.server, { resolver: tab.resolver });
  const controller = new AbortController();
  const done = page.run({ signal: controller.signal });
  assertThrows(() => page.run(), StateError);
  controller.abort();
  await done;
  assertEquals((await pair.client.closed).code, 1001);
});
