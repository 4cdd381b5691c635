import type { Fields } from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";

/** The states of RFC 9113 §5.1. */
export type StreamState =
  | "idle"
  | "reserved-local"
  | "reserved-remote"
  | "open"
  | "half-closed-local"
  | "half-closed-remote"
  | "closed";

/** What a GOAWAY said. */
export interface GoAway {
  /** Streams of ours above this were not processed. */
  readonly lastStreamId: number;
  /** The error code. */
  readonly code: number;
  /** The debug data, as text. */
  readonly reason: string;
}

/** What happened on a connection. */
export type Http2Event =
  | {
    readonly type: "request";
    readonly streamId: number;
    readonly head: RequestHead;
    readonly hasBody: boolean;
  }
  | {
    readonly type: "interim" | "response";
    readonly streamId: number;
    readonly head: ResponseHead;
  }
  /** The server will answer `head` on the stream `promisedId`. */
  | {
    readonly type: "push";
    readonly streamId: number;
    readonly promisedId: number;
    readonly head: RequestHead;
  }
  /** Body bytes, never none. Pass their size to `consume` once they are used. */
  | {
    readonly type: "data";
    readonly streamId: number;
    readonly bytes: Uint8Array;
  }
  /** The peer's message is complete. */
  | {
    readonly type: "end";
    readonly streamId: number;
    readonly trailers: Fields;
  }
  /** `drain`: `sendData` has room again. `sent`: our message is complete. */
  | { readonly type: "drain" | "sent"; readonly streamId: number }
  /** The peer reset the stream, or broke a rule so that we did. */
  | { readonly type: "reset"; readonly streamId: number; readonly error: Error }
  /** The peer's settings changed, or it acknowledged ours. */
  | { readonly type: "settings"; readonly ack: boolean }
  /** The peer answered the ping with this id. */
  | { readonly type: "pong"; readonly id: number; readonly roundTrip: number }
  /** Comes before the `reset` of each stream that it refuses. */
  | { readonly type: "goaway"; readonly goAway: GoAway };
