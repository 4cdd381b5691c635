import { encodeUtf8 } from "./_frames/utf8.ts";

/** A message that was received: text or bytes, the receiver's to keep. */
export type Message = string | Uint8Array<ArrayBuffer>;

/** What a message can be made of. */
export type MessageData = string | ArrayBufferView | ArrayBuffer;

/** What can be sent. */
export type OutgoingMessage = MessageData | PreparedMessage;

/**
 * A message for many sockets, which is encoded once and compressed once.
 *
 * @example
 * ```ts
 * import { PreparedMessage } from "@tercel/net/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(new PreparedMessage("né").payload.length, 3);
 * ```
 */
export class PreparedMessage {
  /** Whether it goes as text. */
  readonly isText: boolean;
  /** Its own copy of the bytes, which must not change. */
  readonly payload: Uint8Array;
  /** What extensions have made of it, under keys of their choosing. */
  readonly cache: Map<string, Uint8Array> = new Map();

  /** Encodes text, or copies bytes. */
  constructor(data: MessageData) {
    this.isText = typeof data === "string";
    this.payload = typeof data === "string"
      ? encodeUtf8(data)
      : new Uint8Array(toBytes(data));
  }
}

/** A view of binary data, without a copy. */
export function toBytes(data: ArrayBufferView | ArrayBuffer): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  throw new TypeError("Cannot send the message: it must be a string or bytes");
}

/** About how many bytes of memory a message holds. */
export function sizeOf(message: OutgoingMessage): number {
  if (typeof message === "string") return message.length;
  return message instanceof PreparedMessage
    ? message.payload.length
    : toBytes(message).length;
}
