/**
 * Reads the body of a form within its size limit.
 *
 * @module
 */
import { abortable } from "../_internal/async.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import { GrowingBytes } from "../_internal/buffers/growing_bytes.ts";
import { isByteStream } from "../_internal/source.ts";
import { inspect } from "../_runtime/host.ts";
import { limitError } from "./_faults.ts";

/** What a form can be read from. `null` is the body of a message without one. */
export type FormSource = Request | Response | ReadableStream<Uint8Array> | null;

/** The unread body of a source, and its headers if it is a message. */
export function openSource(
  source: FormSource,
): { body: ReadableStream<Uint8Array> | null; headers?: Headers } {
  if (typeof source === "object") {
    if (source === null || "getReader" in source) return { body: source };
    if ("bodyUsed" in source) {
      if (!source.bodyUsed) {
        return { body: source.body, headers: source.headers };
      }
      throw new TypeError("Cannot read form: the body has been read already");
    }
  }
  const given: unknown = source;
  const hint = given instanceof Promise
    ? "it is a promise; await it first"
    : typeof given === "string"
    ? "it is a string; use decodeQuery()"
    : `it is ${inspect(given, { depth: -1 })}, not a Request, a Response ` +
      "or a stream; in Hono, pass c.req.raw";
  throw new TypeError(`Cannot read form: ${hint}`);
}

/** The chunks of a body, up to a total size. */
export class BodyChunks {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  readonly #maxSize: number;
  readonly #signal: AbortSignal | undefined;
  /** A byte stream takes each buffer away from its source. */
  readonly #ownsChunks: boolean;
  #buffer: ArrayBufferLike | undefined;
  #size = 0;
  #ended = false;

  constructor(
    body: ReadableStream<Uint8Array> | null,
    maxSize: number,
    signal: AbortSignal | undefined,
  ) {
    this.#ownsChunks = body !== null && isByteStream(body);
    this.#reader = body?.getReader();
    this.#maxSize = maxSize;
    this.#signal = signal;
  }

  /** The next chunk, or `undefined` at the end. */
  async read(): Promise<Uint8Array | undefined> {
    if (this.#reader === undefined) return undefined;
    const { done, value } = await abortable(this.#reader.read(), this.#signal);
    this.#ended = done;
    if (done) return undefined;
    if (!(value instanceof Uint8Array)) {
      throw new TypeError(
        `Cannot read form: a chunk is of type ${typeof value}, not Uint8Array`,
      );
    }
    if (this.#ownsChunks) this.#buffer = value.buffer;
    if ((this.#size += value.length) <= this.#maxSize) return value;
    throw limitError(
      `Cannot read form: it is longer than ${this.#maxSize} bytes`,
      413,
    );
  }

  /**
   * Bytes of the last chunk that the application may keep or transfer. They are
   * copied if the source may refill them, or their buffer holds other bytes too.
   */
  giveAway(bytes: Uint8Array): Uint8Array {
    const { buffer, length } = bytes;
    const isOwn = buffer === this.#buffer && length === buffer.byteLength;
    return isOwn ? bytes : new Uint8Array(bytes);
  }

  /** Resolves once the source has been told, without waiting for its answer. */
  cancel(reason?: unknown): Promise<void> {
    return this.#ended ? Promise.resolve() : cancelSoon(this.#reader, reason);
  }
}

/** Joins all that `read` gives. */
export async function gather(
  read: () => Promise<Uint8Array | undefined>,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new GrowingBytes();
  for (let chunk; (chunk = await read());) bytes.push(chunk);
  return bytes.take();
}
