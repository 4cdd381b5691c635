// @ts-nocheck: tests need no types
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { until } from "../_testing/hosts.ts";
import { openPage } from "../_testing/live.ts";
import { StateError } from "../http/mod.ts";
import { Hub, HubError } from "../pubsub/mod.ts";
import { type LiveEvent, View } from "./mod.ts";

class Form extends View {
  urls: string[] = [];
  render() {
    return "";
  }
  override handle({ name }: LiveEvent) {
    if (name === "throw") throw new Error("No");
    if (name === "keep") this.keepForm();
    if (name === "render") this.update();
  }
  override handleUrl(url: URL) {
    this.urls.push(url.href);
  }
}

async function withForm() {
  const tab = openPage({ Form });
  await tab.bind(new Form({}, { id: "f" }));
  return Object.assign(tab, { view: tab.page.views[0] as Form });
}

Deno.test("an event that asks for a reply gets one, after its render", async () => {
  await using tab = await withForm();
  for (
    const [id, name, expected] of [
      ["f", "render", "render done"],
      ["f", "keep", "done keep"],
      ["f", "throw", "error done keep"],
      ["f", "", "done"],
      ["gone", "", "error done keep"],
    ]
  ) {
    const event = { type: "submit", name };
    tab.send({ type: "event", id, serial: 1, reply: true, event });
    const batch = await tab.batch();
    const words = batch.map(({ type, keep }) => keep ? `${type} keep` : type);
    assertEquals(words.join(" "), expected);
  }
});

Deno.test("a view hears HTTP URLs, and no others", async () => {
  await using tab = await withForm();
  for (const url of ["javascript:a", "/b", "http://a.test/c"]) {
    tab.send({ type: "url", id: "f", serial: 1, reply: true, url });
  }
  await tab.next("done");
  assertEquals([tab.view.urls, tab.errors.length], [["http://a.test/c"], 2]);
});

Deno.test("a redirect to a script is refused", () => {
  const redirect = () => new Form({}).redirect(" java\nscript:alert(1)");
  assertThrows(redirect, TypeError, "Cannot redirect");
});

async function withListener(hub, listener) {
  class Listener extends Form {
    override bind() {
      return this.subscribe(hub, "news", listener);
    }
  }
  const tab = openPage({ Listener });
  await tab.bind(new Listener({}, { id: "l" }));
  return tab;
}

Deno.test("a view hears a topic until it leaves, whatever its listener throws", async () => {
  await using hub = new Hub();
  const heard = [];
  await using tab = await withListener(hub, (message) => {
    heard.push(message);
    if (message === "bad") throw new Error("No");
  });
  for (const text of ["bad", "good"]) await hub.publish("news", text);
  await until(() => heard.length === 2);
  assertEquals(tab.errors.map(({ cause }) => cause.message), ["No"]);

  const [view] = tab.page.views;
  tab.send({ type: "unbind", id: "l" });
  await until(() => view.page === undefined);
  await using witness = await hub.subscribe("news");
  await hub.publish("news", "late");
  await witness[Symbol.asyncIterator]().next();
  assertEquals([heard, tab.errors.length], [["bad", "good"], 1]);
});

Deno.test("a view that falls behind a topic hears of the gap", async () => {
  await using hub = new Hub();
  const gate = Promise.withResolvers<void>();
  const heard = [];
  await using _ = await withListener(hub, (message) => {
    heard.push(message?.length);
    return gate.promise;
  });
  for (let i = 0; i < 7; i++) {
    await hub.publish("news", new Uint8Array(2 ** 22));
  }
  gate.resolve();
  await until(() => heard.includes(undefined));
});

Deno.test("a broker that is away at the start is a gap, not a dead view", async () => {
  await using hub = new Hub();
  let isAway = true;
  const heard = [];
  const flaky = {
    subscribe: (topic, options) =>
      isAway
        ? Promise.reject(new HubError("unavailable", "Away"))
        : hub.subscribe(topic, options),
  };
  await using tab = await withListener(flaky, (it) => heard.push(it));
  isAway = false;
  await until(() => heard.length === 1);
  await hub.publish("news", "back");
  await until(() => heard.length === 2);
  assertEquals([heard, tab.errors.length], [[null, "back"], 1]);
});

Deno.test("a mistaken subscription names its cause", async () => {
  await using hub = new Hub();
  const early = () => new Form({}).subscribe(hub, "a", () => {});
  assertThrows(early, StateError, "bind()");
  await using tab = await withForm();
  assertThrows(
    () => tab.view.subscribe("a", () => {}),
    TypeError,
    "pass a hub",
  );
  await tab.view.subscribe(hub, "", () => {});
  await until(() => tab.errors.length === 1);
  assertMatch(tab.errors[0].cause.message, /as a topic/);
});
