/**
 * What a hub must do on every broker, and helpers for tests of hubs.
 *
 * @module
 */
import { assert, assertEquals, assertRejects } from "@std/assert";
import {
  type Broker,
  Hub,
  HubError,
  type Subscription,
} from "../pubsub/mod.ts";
import { socketPair } from "./websocket.ts";

/** The next `count` messages. */
export async function take(news: Subscription, count = 1): Promise<unknown[]> {
  const messages: unknown[] = [];
  for await (const message of news) {
    if (messages.push(message) === count) break;
  }
  return messages;
}

export const numbered = (count: number, prefix = "") =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);

/** Gives a broker for each process that a test pretends to have. */
export interface Deployment extends AsyncDisposable {
  broker(): Broker | undefined;
}

export function hubContract(
  label: string,
  deploy: () => Deployment | Promise<Deployment>,
): void {
  const test = (name: string, run: (a: Hub, b: Hub, c: Hub) => Promise<void>) =>
    Deno.test(`${label}: ${name}`, async () => {
      await using deployment = await deploy();
      const hub = () =>
        new Hub({ broker: deployment.broker(), timeout: 60_000 });
      await using a = hub();
      await using b = hub();
      await using c = hub();
      await run(a, b, c);
    });

  test(
    "text stays text and bytes stay bytes, for the publisher too",
    async (a, b) => {
      const subscriptions = [await a.subscribe("t"), await b.subscribe("t")];
      const messages = [
        "",
        "\ufeffné\0\r\n😀",
        "ÿ",
        new Uint8Array(),
        Uint8Array.of(0xff),
        Uint8Array.of(104, 105),
        new Uint8Array(300_000).fill(0xff),
      ];
      for (const message of messages) await a.publish("t", message);
      for (const news of subscriptions) {
        assertEquals(await take(news, messages.length), messages);
      }
    },
  );

  test(
    "each publisher's messages arrive once and in order",
    async (a, b, c) => {
      const news = await c.subscribe("t");
      const [fromA, fromB] = [numbered(2000, "a"), numbered(2000, "b")];
      await Promise.all(fromA.flatMap((message, index) => [
        a.publish("t", message),
        b.publish("t", fromB[index]),
      ]));
      const got = await take(news, 4000) as string[];
      assertEquals(got.filter((text) => text[0] === "a"), fromA);
      assertEquals(got.filter((text) => text[0] === "b"), fromB);
      assertEquals(news.gaps, 0);
    },
  );

  test("a topic's name is plain text", async (a, b) => {
    const names = [
      "room:1",
      "room:*",
      "*",
      "room:?",
      "Room:1",
      "a b\r\n",
      "__proto__",
      "😀".repeat(256),
    ];
    const subscriptions = await Promise.all(names.map((it) => b.subscribe(it)));
    for (const name of names) await a.publish(name, name);
    for (const name of names) await a.publish(name, "end");
    for (const news of subscriptions) {
      assertEquals(await take(news, 2), [news.topic, "end"]);
    }
  });

  test("there is no history", async (a, b) => {
    const first = await b.subscribe("t");
    await a.publish("t", "before");
    await take(first);
    const second = await b.subscribe("t");
    await a.publish("t", "after");
    assertEquals(await take(second), ["after"]);
  });

  test(
    "a subscription hears as soon as it resolves, however it churns",
    async (a, b) => {
      for (const message of numbered(30)) {
        const abandoned = new AbortController();
        b.subscribe("t", { signal: abandoned.signal }).catch(() => {});
        abandoned.abort();
        using news = await b.subscribe("t");
        await a.publish("t", message);
        assertEquals(await take(news), [message]);
      }
    },
  );

  test(
    "one subscriber's leaving does not unsubscribe another",
    async (a, b) => {
      const stays = await b.subscribe("t");
      (await b.subscribe("t")).close();
      await b.subscribe("other");
      await a.publish("t", "still here");
      assertEquals(await take(stays), ["still here"]);
    },
  );

  test("a joined socket gets the messages of other hubs", async (a, b) => {
    await using pair = socketPair();
    await b.join("t", pair.server);
    await a.publish("t", "text");
    await a.publish("t", Uint8Array.of(1, 2));
    assertEquals(await pair.client.receive(), "text");
    assertEquals(await pair.client.receive(), Uint8Array.of(1, 2));
  });

  test(
    "a subscriber that does not read holds up nobody, and learns of its gap",
    async (a, b) => {
      const slow = await b.subscribe("t", { maxBufferedAmount: 1000 });
      const fast = await b.subscribe("t");
      for (const message of numbered(100)) a.publish("t", message);
      assertEquals(await take(fast, 100), numbered(100));
      assertEquals(await take(slow, 3), ["97", "98", "99"]);
      assertEquals([slow.gaps, fast.gaps], [1, 0]);
    },
  );

  test(
    "the largest message arrives, and a larger one is refused",
    async (a, b) => {
      const news = await b.subscribe("t");
      const largest = "é".repeat(2 * 1024 * 1024);
      const error = await assertRejects(
        () => a.publish("t", `${largest}!`),
        HubError,
        "4194305 bytes",
      );
      assertEquals(error.kind, "too-large");
      await a.publish("t", largest);
      assert((await take(news))[0] === largest);
    },
  );

  test("closing a hub sends what it was publishing", async (a, b) => {
    const news = await b.subscribe("t");
    a.publish("t", "last words");
    await a.close();
    assertEquals(await take(news), ["last words"]);
  });
}
