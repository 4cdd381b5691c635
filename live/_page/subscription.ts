/**
 * Passes the messages of a topic to a view for as long as a task runs.
 *
 * @module
 */
import { backoffAfter, HALF_JITTER } from "../../_internal/backoff.ts";
import { HubError } from "../../pubsub/errors.ts";
import type { Hub } from "../../pubsub/hub.ts";
import { nodeOf, type Task } from "../../task/task.ts";

const BACKOFF = { initialBackoff: 250, backoffMultiplier: 2, maxBackoff: 5000 };

export interface Subscriber {
  readonly hub: Hub;
  readonly topic: string;
  listener(message: string | Uint8Array | null): unknown;
  /** Called once the first attempt to subscribe has ended, either way. */
  onTried(): void;
  onError(error: unknown): void;
}

/** A broker that is away at the start is a gap, as it is later. */
export async function listen(
  task: Task,
  subscriber: Subscriber,
): Promise<void> {
  const { hub, topic, listener, onTried, onError } = subscriber;
  const tell = async (message: string | Uint8Array | null) => {
    try {
      await listener(message);
    } catch (error) {
      if (!nodeOf(task).isStop(error)) onError(error);
    }
  };
  const options = { signal: task.signal, onGap: () => tell(null) };
  for (let failures = 0;;) {
    try {
      const messages = await hub.subscribe(topic, options).finally(onTried);
      if (failures > 0) await tell(null);
      for await (const message of messages) await tell(message);
      return;
    } catch (error) {
      const isAway = error instanceof HubError && error.kind === "unavailable";
      if (!isAway) throw error;
      if (failures === 0) onError(error);
    }
    await task.sleep(backoffAfter(++failures, BACKOFF, HALF_JITTER));
  }
}
