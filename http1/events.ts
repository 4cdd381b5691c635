import type { Fields } from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";

/** The versions of HTTP/1. */
export type Http1Version = "http/1.0" | "http/1.1";

/** A part of a message, or the end of the connection. */
export type Http1Event =
  | {
    readonly type: "request";
    readonly head: RequestHead;
    readonly version: Http1Version;
    readonly hasBody: boolean;
  }
  | {
    readonly type: "interim" | "response";
    readonly head: ResponseHead;
    readonly version: Http1Version;
  }
  /** Body bytes, never none. */
  | { readonly type: "data"; readonly bytes: Uint8Array }
  /** Follows every request and final response that does not switch protocols. */
  | { readonly type: "end"; readonly trailers: Fields }
  /** The peer ended the connection between messages. */
  | { readonly type: "closed" };
