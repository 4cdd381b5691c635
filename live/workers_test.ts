// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { signedIn, Tab } from "../_testing/live.ts";
import { Program } from "../_testing/program.ts";
import { connectWebSocket } from "../websocket/mod.ts";

const APPLICATION = `
import { Hub, liveHandler, Resolver, View } from "${
  import.meta.resolve("../mod.ts")
}";
const hub = new Hub();
class Worker extends View {
  render() { return "pid " + Deno.pid + " " + (this.data.news ?? ""); }
  bind() { return this.subscribe(hub, "news", (news) => this.update({ news })); }
  handle({ name }) { return hub.publish("news", name); }
}
const resolver = new Resolver({ secret: crypto.randomUUID(), views: { Worker } });
const live = liveHandler({ resolver, idiomorph: "" });
export default {
  fetch: (request, info) => request.url.endsWith("/socket")
    ? live(request, info)
    : resolver.respond(new Worker({}, { id: "w" })),
};`;

Deno.test("workers share a random secret, and their views' topics", {
  ignore: Deno.build.os !== "linux",
}, async () => {
  const deno = Deno.execPath();
  await using stack = new AsyncDisposableStack();
  const main = await Deno.makeTempFile({ suffix: ".js" });
  stack.defer(() => Deno.remove(main));
  await Deno.writeTextFile(main, APPLICATION);
  const program = stack.use(
    new Program(deno, [
      ...["run", "-A", `${import.meta.dirname}/../cli/mod.ts`],
      ...["--host", "127.0.0.1", "--port", "0", "--workers", "2", main],
    ]),
  );
  const [, url] = await program.waitFor(/Listening on (http:\S+\d)/);
  const signed = signedIn(await (await fetch(url)).text());

  const tabs = new Map<string, Tab>();
  while (tabs.size < 2) {
    const tab = new Tab(stack.use(await connectWebSocket(`${url}/socket`)));
    await tab.next("hello");
    await tab.send({ type: "bind", id: "w", signed });
    assertEquals((await tab.batch())[0].type, "bound");
    while (!tab.log.some(({ html }) => html)) await tab.batch();
    tabs.set(tab.log.at(-1).html.match(/pid \d+/)[0], tab);
  }
  const [first, second] = tabs.values();
  await first.event("w", "hello");
  assertEquals(
    (await second.next("render")).html.endsWith("hello</div>"),
    true,
  );
});
