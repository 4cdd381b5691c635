/**
 * Inflates one peer's messages, a step at a time (RFC 7692 §7.2.2).
 *
 * A zlib stream holds about 40 KiB, so between messages only the sockets that
 * used one lately keep it. An inflater may not forget its context, so its
 * window is kept beside the stream, and fed to the next one.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import { fault } from "../errors.ts";
import { StreamCache, ZlibStream } from "./zlib.ts";

/** How a flush ends, which is left off the wire. */
export const TAIL: Uint8Array = Uint8Array.of(0, 0, 0xff, 0xff);
/** Each final block restarts zlib, so a message may not be made of them. */
const MAX_FINAL_BLOCKS = 16;

const idleStreams = new StreamCache(1024);

/** The last bytes that were inflated. It grows as they come. */
class Window {
  readonly #size: number;
  #bytes = EMPTY;
  #length = 0;

  constructor(bits: number) {
    this.#size = 2 ** bits;
  }

  push(bytes: Uint8Array): void {
    if (bytes.length > this.#size) bytes = bytes.subarray(-this.#size);
    const kept = Math.min(this.#length, this.#size - bytes.length);
    this.#bytes.copyWithin(0, this.#length - kept, this.#length);
    this.#length = kept + bytes.length;
    if (this.#length > this.#bytes.length) {
      const larger = new Uint8Array(Math.min(this.#size, this.#length * 2));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes.set(bytes, kept);
  }

  /** A stream that has read these bytes, as a stored block (RFC 1951 §3.2.4). */
  resume(): ZlibStream {
    const stream = ZlibStream.inflate();
    const size = this.#length;
    stream.run(Uint8Array.of(0, size, size >> 8, ~size, ~size >> 8), ignore);
    if (size > 0) stream.run(this.#bytes.subarray(0, size), ignore);
    return stream;
  }
}

export class Inflater {
  /** How many bytes of its input the last step read. */
  consumed = 0;
  /** Whether the last step stopped because its output was full. */
  hasMore = false;
  readonly #bits: number;
  readonly #forgets: boolean;
  #window: Window;
  /** Out of the cache during a message, when it could not be rebuilt. */
  #stream: ZlibStream | undefined;
  #finalBlocks = 0;
  #tail = TAIL;

  constructor(bits: number, forgets: boolean) {
    this.#bits = bits;
    this.#forgets = forgets;
    this.#window = new Window(bits);
  }

  /**
   * Reads some of the input, and gives up to `most` bytes, lent until any next
   * step.
   *
   * @throws {WebSocketError} If the input is corrupt.
   */
  step(input: Uint8Array, most: number): Uint8Array {
    if (this.#finalBlocks > MAX_FINAL_BLOCKS) {
      throw fault(1009, "a compressed message has too many final blocks");
    }
    const stream = this.#stream ??= idleStreams.take(this) ??
      this.#window.resume();
    let output: Uint8Array;
    try {
      output = stream.step(input, most);
    } catch {
      throw fault(1007, "a compressed message is corrupt");
    }
    this.consumed = input.length - stream.unread;
    this.hasMore = stream.isFull;
    this.#window.push(output);
    if (stream.unread > 0 && !stream.isFull) {
      // §7.2.3.4: zlib ends at a final block, but the context goes on.
      this.#finalBlocks++;
      this.close();
    }
    return output;
  }

  /** Like `step`, after the last of a message. Call it while `hasMore`. */
  finish(most: number): Uint8Array {
    const output = this.step(this.#tail, most);
    this.#tail = this.#tail.subarray(this.consumed);
    if (this.hasMore) return output;
    if (this.#stream !== undefined) idleStreams.put(this, this.#stream);
    if (this.#forgets) this.#window = new Window(this.#bits);
    this.#stream = undefined;
    this.#finalBlocks = 0;
    this.#tail = TAIL;
    return output;
  }

  /** Frees its zlib stream. */
  close(): void {
    this.#stream?.close();
    this.#stream = undefined;
    idleStreams.drop(this);
  }
}
