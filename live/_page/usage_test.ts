// @ts-nocheck: tests need no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../../_testing/hosts.ts";
import { multiplex, newSecret, Tab } from "../../_testing/live.ts";
import { serve } from "../../server/mod.ts";
import { connectWebSocket } from "../../websocket/mod.ts";
import { liveHandler, Resolver, View } from "../mod.ts";
import { PAGES_WORTH, Usage } from "./usage.ts";

class Stuck extends View {
  render() {
    return "";
  }
  override handle() {
    return this.task.sleep(Infinity);
  }
}

/** Pages that share one HTTP/2 connection, and one with a connection of its own. */
async function withPages(count: number, limits: object) {
  const stack = new AsyncDisposableStack();
  const resolver = new Resolver({ secret: newSecret(), views: { Stuck } });
  const errors: string[] = [];
  const onError = ({ message }) => errors.push(message);
  const live = liveHandler({ resolver, idiomorph: "", onError, ...limits });
  const at = { hostname: "127.0.0.1", port: 0, onListen() {} };
  const server = stack.use(await serve(at, live));
  const { port } = server.addr;
  const shared = stack.use(await multiplex(port));
  stack.use(live);
  const tabs: Tab[] = [];
  while (tabs.length < count) tabs.push(new Tab(await shared.open(), resolver));
  const own = await connectWebSocket(`http://127.0.0.1:${port}/socket`);
  const apart = new Tab(stack.use(own), resolver);
  return Object.assign(stack, { live, errors, tabs, apart });
}

const stuck = () => new Stuck({}, { id: "s" });

async function sync(tab: Tab) {
  tab.send({ type: "ping" });
  await tab.next("pong");
}

Deno.test("the pages of a connection share a limit on views", async () => {
  await using it = await withPages(PAGES_WORTH + 1, { maxViews: 1 });
  const [last, ...others] = it.tabs;
  for (const tab of [...others, it.apart]) await tab.bind(stuck());
  await last.askToBind(stuck());
  await sync(last);
  assertMatch(it.errors.join(), /its connection has \d+ views/);
  const [view] = Array.from(it.live.pages)[1].views;
  others[0].socket.close();
  await until(() => view.page === undefined).then(() => sync(last));
  await last.bind(stuck());
});

Deno.test("the pages of a connection share a limit on queued events", async () => {
  await using it = await withPages(2, { maxBacklog: 1000 });
  for (const tab of [it.tabs[0], it.apart, it.tabs[1]]) {
    assertEquals(it.errors, []);
    await tab.bind(stuck());
    tab.event("s", "", { detail: { a: Array(10 * PAGES_WORTH).fill({}) } });
    await sync(tab);
  }
  assertMatch(it.errors.join(), /too many are waiting/);
});

Deno.test("the pages of a connection share a limit on queued commands", async () => {
  await using it = await withPages(PAGES_WORTH + 1, { maxBacklog: 100_000 });
  for (const tab of [...it.tabs, it.apart]) await tab.bind(stuck());
  const views = Array.from(it.live.pages, ({ views }) => views[0]);
  for (const view of views) {
    for (let i = 0; i < 10; i++) view.append("p", "x".repeat(9700));
  }
  assertEquals(it.errors.length, 1);
  assertEquals((await it.tabs.at(-1).socket.closed).code, 1013);
  for (const tab of [...it.tabs.slice(0, -1), it.apart]) await sync(tab);
});

Deno.test("the pages of a connection share the room for uploads", async () => {
  await using it = await withPages(2, { maxUploadSize: 10 });
  const asked = [];
  for (const tab of [...it.tabs, it.apart]) {
    await tab.bind(stuck());
    tab.announce("s", [10]);
    await sync(tab).then(() => sync(tab));
    asked.push(tab.log.some(({ type }) => type === "upload"));
  }
  assertEquals(asked, [true, false, true]);
  it.tabs[0].socket.close();
  await it.tabs[1].next("upload");
});

Deno.test("a run of messages lets the event loop turn", async () => {
  const usage = new Usage();
  let turned = false;
  const immediate = setImmediate(() => turned = true);
  for (let i = 0; i < 1000; i++) await usage.pace(0);
  clearImmediate(immediate);
  assert(turned);
});
