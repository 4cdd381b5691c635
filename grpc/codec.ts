/**
 * Turns messages into bytes and back. `Init` is what may be sent, where that is
 * looser than what is received.
 */
export interface Codec<Message, Init = Message> {
  /**
   * The subtype in `application/grpc+json`. A peer that names another is
   * refused. Without one, any is taken.
   */
  readonly format?: string | undefined;
  /** The bytes of a message. */
  serialize(message: Init): Uint8Array;
  /** The message in these bytes, which may be kept. */
  deserialize(bytes: Uint8Array): Message;
}

/** Messages that are bytes already. */
export const bytesCodec: Codec<Uint8Array> = {
  serialize: (message) => message,
  deserialize: (bytes) => bytes,
};

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

/**
 * Messages as JSON. What arrives is only checked by `validate`, which gives the
 * message or throws.
 */
export function jsonCodec<Message>(
  validate?: (value: unknown) => Message,
): Codec<Message> {
  return {
    format: "json",
    serialize(message) {
      const text = JSON.stringify(message);
      if (text !== undefined) return encoder.encode(text);
      throw new TypeError(`Cannot write ${typeof message} as JSON`);
    },
    deserialize(bytes) {
      const value = JSON.parse(decoder.decode(bytes));
      return validate ? validate(value) : value;
    },
  };
}
