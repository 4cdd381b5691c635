/**
 * A message as brokers carry it. Text is plain UTF-8, so that other programs
 * can publish and read it. Bytes follow a 0xff, which UTF-8 never contains.
 *
 * @module
 */
import { Buffer, isUtf8 } from "node:buffer";
import {
  type Message,
  type MessageData,
  PreparedMessage,
} from "../../websocket/message.ts";

const BINARY = 0xff;

/** The highest `maxMessageSize`. */
export const LARGEST_MESSAGE = 16 * 1024 * 1024;

/** The most bytes in a topic's name. */
export const LONGEST_TOPIC = 1024;

/** About what a queued message costs in memory beside its bytes. */
export const MESSAGE_OVERHEAD = 256;

/** @throws {TypeError} If the message is neither text nor bytes. */
export function sizeOfMessage(message: MessageData): number {
  if (typeof message === "string") return Buffer.byteLength(message);
  if (message instanceof ArrayBuffer || ArrayBuffer.isView(message)) {
    return message.byteLength;
  }
  throw new TypeError(
    "Cannot publish the message: it must be a string or bytes, such as JSON.stringify(value)",
  );
}

const encoder = new TextEncoder();

export function encodePayload(message: MessageData): Uint8Array {
  if (typeof message === "string") return encoder.encode(message);
  const bytes = ArrayBuffer.isView(message)
    ? new Uint8Array(message.buffer, message.byteOffset, message.byteLength)
    : new Uint8Array(message);
  const payload = new Uint8Array(1 + bytes.length);
  payload[0] = BINARY;
  payload.set(bytes, 1);
  return payload;
}

/** A message that has arrived. All its listeners share its decoded forms. */
export class Delivery {
  /** What it counts for in a queue, in bytes. */
  readonly cost: number;
  readonly #data: Message;
  #prepared: PreparedMessage | undefined;

  constructor(payload: Uint8Array) {
    const { buffer, byteOffset, length } = payload;
    this.cost = length + MESSAGE_OVERHEAD;
    // Bytes are copied, since a short view could keep a large buffer alive.
    this.#data = isUtf8(payload)
      ? Buffer.from(buffer, byteOffset, length).toString()
      : new Uint8Array(payload.subarray(payload[0] === BINARY ? 1 : 0));
  }

  /** The text, or a copy of the bytes that the caller may change. */
  read(): Message {
    return typeof this.#data === "string" ? this.#data : this.#data.slice();
  }

  get prepared(): PreparedMessage {
    return this.#prepared ??= new PreparedMessage(this.#data);
  }
}
