// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { nextTurn } from "../../_internal/turn.ts";
import { hubContract, take } from "../../_testing/hub.ts";
import { memoryPair } from "../../endpoint/mod.ts";
import { Hub } from "../../pubsub/mod.ts";
import { ParentBroker } from "./parent_broker.ts";
import { Pipe } from "./pipe.ts";
import { MAX_BACKLOG, Relay } from "./relay.ts";

/** A parent and its workers, joined in memory. */
function workers() {
  const relay = new Relay();
  const ends: { close(): void }[] = [];
  return {
    relay,
    /** A worker that reads nothing while `gate.closed` is pending. */
    broker(gate: { closed?: Promise<void> } = {}) {
      const [near, far] = memoryPair();
      const parent = new Pipe(near);
      const worker = new Pipe({
        read: async () => (await gate.closed, far.read()),
        write: (bytes) => far.write(bytes),
      });
      const broker = new ParentBroker(worker);
      ends.push(near, far);
      relay.add(parent);
      parent.receive((...frame) => relay.receive(parent, ...frame)).catch(
        () => {},
      );
      worker.receive((...frame) => broker.receive(...frame)).catch(() => {});
      return Object.assign(broker, { backlog: () => parent.backlog });
    },
    async [Symbol.asyncDispose]() {
      for (const end of ends) end.close();
      await nextTurn();
    },
  };
}

hubContract("between workers", workers);

Deno.test("a worker that stops reading costs the parent a bounded queue, and is told of its gap", async () => {
  await using group = workers();
  const gate: { closed?: Promise<void> } = {};
  const broker = group.broker(gate);
  await using stuck = new Hub({ broker });
  await using other = new Hub({ broker: group.broker() });
  await using publisher = new Hub({ broker: group.broker() });
  const onGap = () => publisher.publish("t", "after the gap");
  const behind = await stuck.subscribe("t", {
    maxBufferedAmount: Infinity,
    onGap,
  });
  const quiet = await stuck.subscribe("quiet");
  const current = await other.subscribe("t");
  const { promise, resolve } = Promise.withResolvers<void>();
  gate.closed = promise;
  const message = "x".repeat(1024 * 1024);
  for (let i = 0; i < 24; i++) {
    await publisher.publish("t", message);
    await take(current);
  }
  const backlog = broker.backlog();
  resolve();
  assert(backlog < MAX_BACKLOG + 2 * message.length);
  for await (const text of behind) if (text !== message) break;
  await publisher.publish("quiet", "a");
  await take(quiet);
  assertEquals([behind.gaps, quiet.gaps, current.gaps], [1, 0, 0]);
});

Deno.test("a worker gets only the topics that it listens to", async () => {
  await using group = workers();
  const broker = group.broker();
  const received: string[] = [];
  const receive = broker.receive.bind(broker);
  broker.receive = (type, topic, payload) => {
    if (payload.length > 0) received.push(topic);
    receive(type, topic, payload);
  };
  await using hub = new Hub({ broker });
  await using publisher = new Hub({ broker: group.broker() });
  (await hub.subscribe("left")).close();
  const news = await hub.subscribe("t");
  for (const topic of ["left", "never", "t"]) {
    await publisher.publish(topic, "a");
  }
  await take(news);
  assertEquals(received, ["t"]);
});
