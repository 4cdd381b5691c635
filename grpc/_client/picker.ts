import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import type { Line } from "./line.ts";

/** Something that waits for a connection with a free stream. */
export interface Waiter {
  readonly waitForReady: boolean;
  /** Must use the stream before it returns, or lose it. Must not throw. */
  take(line: Line): void;
  fail(error: GrpcError): void;
}

/** Where a call gets its connection. */
export interface Picker {
  /** A connection that can take a call now, if there is one. */
  pick(): Line | undefined;
  /** Queues a waiter, and gives a function that withdraws it. */
  wait(waiter: Waiter): () => void;
}

export function channelClosed(): GrpcError {
  return new GrpcError(Status.CANCELLED, "The channel is closed");
}
