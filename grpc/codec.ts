import { decodeJson, encodeText } from "./_wire/json.ts";
import { borrowing } from "./_wire/own_bytes.ts";

/**
 * Turns messages into bytes and back. `Init` is what may be sent, where that is
 * looser than what is received.
 */
export interface Codec<Message, Init = Message> {
  /**
   * The format's name, such as the `proto` in `application/grpc+proto`. A
   * server refuses calls that name another. Default: any is accepted.
   */
  readonly format?: string | undefined;
  /** The same messages as JSON, for calls that ask for it. Default: none. */
  readonly json?: Codec<Message, Init> | undefined;
  /** The bytes of a message. */
  serialize(message: Init): Uint8Array;
  /** The message in these bytes, which may be kept or transferred. */
  deserialize(bytes: Uint8Array): Message;
}

/** Messages that are bytes already. */
export const bytesCodec: Codec<Uint8Array> = {
  serialize: (message) => message,
  deserialize: (bytes) => bytes,
};

/**
 * Messages as JSON. Incoming values are not checked unless you pass `validate`,
 * which returns the message or throws.
 */
export function jsonCodec<Message>(
  validate?: (value: unknown) => Message,
): Codec<Message> {
  return {
    format: "json",
    serialize(message) {
      const text = JSON.stringify(message);
      if (text !== undefined) return encodeText(text);
      throw new TypeError(`Cannot write ${typeof message} as JSON`);
    },
    deserialize: borrowing((bytes: Uint8Array) => {
      const value = decodeJson(bytes);
      return validate ? validate(value) : value as Message;
    }),
  };
}
