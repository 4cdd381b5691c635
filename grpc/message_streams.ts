/**
 * The body of a call as Web Streams.
 *
 * @module
 */
import { checkCompression, type Compression } from "./_wire/compression.ts";
import {
  DEFAULT_MAX_RECEIVE,
  frameMessage,
  sizeLimit,
} from "./_wire/framing.ts";
import { deserialize, MessageReader } from "./_wire/message_reader.ts";
import type { Codec } from "./codec.ts";

/** Options of the streams that frame and decode messages. */
export interface MessageStreamOptions {
  /** The body's `grpc-encoding`. Default `"identity"`. */
  compression?: Compression;
  /** Bytes before compression. Default 4 MiB to decode, and none to encode. */
  maxMessageSize?: number;
}

/** Serialises, compresses and frames messages. */
export class MessageEncoderStream<Message>
  extends TransformStream<Message, Uint8Array> {
  /**
   * Each message becomes one chunk.
   *
   * @throws {TypeError} If the compression is unknown.
   * @throws {RangeError} If the size is less than 1.
   */
  constructor(codec: Codec<unknown, Message>, options?: MessageStreamOptions) {
    const compression = options?.compression ?? "identity";
    const limit = sizeLimit(options?.maxMessageSize, Infinity);
    checkCompression(compression);
    super({
      transform(message, controller) {
        const bytes = codec.serialize(message);
        controller.enqueue(frameMessage(bytes, compression, limit).slice());
      },
    });
  }
}

/**
 * Finds the messages in a body. One that is malformed, cut short or too large
 * errors the stream with a `GrpcError`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import {
 *   jsonCodec,
 *   MessageDecoderStream,
 *   MessageEncoderStream,
 * } from "@tercel/net/grpc";
 *
 * const codec = jsonCodec<string>();
 * const messages = ReadableStream.from(["a", "b"])
 *   .pipeThrough(new MessageEncoderStream(codec, { compression: "gzip" }))
 *   .pipeThrough(new MessageDecoderStream(codec, { compression: "gzip" }));
 * assertEquals(await Array.fromAsync(messages), ["a", "b"]);
 * ```
 */
export class MessageDecoderStream<Message>
  implements ReadableWritablePair<Message, Uint8Array> {
  /** The messages. */
  readonly readable: ReadableStream<Message>;
  /** The body. A chunk may be refilled once its write has resolved. */
  readonly writable: WritableStream<Uint8Array>;

  /**
   * A message is inflated only when it is read, however many a chunk holds.
   *
   * @throws {TypeError} If the compression is unknown.
   * @throws {RangeError} If the size is less than 1.
   */
  constructor(codec: Codec<Message, never>, options?: MessageStreamOptions) {
    const compression = options?.compression ?? "identity";
    const limit = sizeLimit(options?.maxMessageSize, DEFAULT_MAX_RECEIVE);
    checkCompression(compression);
    const body = new TransformStream<Uint8Array, Uint8Array>({
      transform: (chunk, controller) =>
        controller.enqueue(new Uint8Array(chunk)),
    });
    const chunks = body.readable.getReader();
    const reader = new MessageReader({
      poll: () => undefined,
      read: async () => (await chunks.read()).value ?? null,
    }, { compression, limit, text: false, trailers: false });
    this.writable = body.writable;
    this.readable = new ReadableStream({
      async pull(controller) {
        try {
          const bytes = await reader.read();
          if (bytes === null) controller.close();
          else controller.enqueue(deserialize(codec, bytes));
        } catch (error) {
          controller.error(error);
          await chunks.cancel(error);
        }
      },
      cancel: (reason) => chunks.cancel(reason),
    }, { highWaterMark: 0 });
  }
}
