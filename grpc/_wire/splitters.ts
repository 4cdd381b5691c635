/**
 * Finding the messages in a body that arrives in chunks.
 *
 * @module
 */
import { EMPTY } from "../../_internal/bytes.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import { MAX_CONNECT_STATUS } from "./connect_status.ts";
import {
  COMPRESSED,
  MAX_TRAILERS,
  PREFIX,
  tooLarge,
  TRAILERS,
} from "./framing.ts";
import { FIRST_CAPACITY, Gatherer, type Reserve } from "./gatherer.ts";

/** The most bytes in a frame with these flags, given the limit for messages. */
export function limitFor(flags: number, limit: number): number {
  if (flags <= COMPRESSED) return limit;
  return flags & TRAILERS ? MAX_TRAILERS : MAX_CONNECT_STATUS;
}

/** Finds the messages in a body's chunks. */
export interface Splitter {
  /** The flags of the payload that `next` or `end` last gave. */
  readonly flags: number;
  /** Whether `next` left bytes unread, because it was refused the memory. */
  readonly blocked: boolean;
  /**
   * Takes a chunk, once `next` has given nothing and is not blocked. It is lent
   * until that is so again.
   */
  push(chunk: Uint8Array): void;
  /** The next whole payload, if there is one. */
  next(reserve: Reserve): Uint8Array | undefined;
  /** The input is over. Gives the payload that this completes, if any. */
  end(): Uint8Array | undefined;
}

/** A body that is one message without a frame, as in a unary Connect call. */
export class BareSplitter implements Splitter {
  readonly flags: number;
  blocked = false;
  readonly #limit: number;
  /** What is not gathered yet. A small body in one chunk never is. */
  #chunk: Uint8Array | undefined = EMPTY;
  #parts: Gatherer | undefined = undefined;

  constructor(limit: number, compressed: boolean) {
    this.#limit = limit;
    this.flags = compressed ? COMPRESSED : 0;
  }

  push(chunk: Uint8Array): void {
    const limit = this.#limit;
    const first = this.#chunk!;
    if ((this.#parts?.length ?? first.length) + chunk.length > limit) {
      throw new GrpcError(
        Status.RESOURCE_EXHAUSTED,
        `Cannot receive message: it passes the limit of ${limit} bytes`,
      );
    }
    if (first.length > 0 || chunk.length > FIRST_CAPACITY / 2) {
      (this.#parts ??= new Gatherer()).add(first, limit);
    }
    this.#chunk = this.#parts ? chunk : new Uint8Array(chunk);
  }

  next(reserve: Reserve): undefined {
    if (this.#parts === undefined) return;
    this.blocked = !this.#parts.add(this.#chunk!, this.#limit, reserve);
    if (!this.blocked) this.#chunk = EMPTY;
  }

  end(): Uint8Array | undefined {
    const whole = this.#parts?.take() ?? this.#chunk;
    this.#chunk = this.#parts = undefined;
    return whole;
  }
}

/** Finds frames in chunks. One that lies within a chunk is not copied. */
export class FrameSplitter implements Splitter {
  /** The flags of the frame that `next` last gave. */
  flags = 0;
  blocked = false;
  readonly #limit: number;
  readonly #knownFlags: number;
  #chunk: Uint8Array = EMPTY;
  #offset = 0;
  #prefixSeen = 0;
  #length = 0;
  #parts: Gatherer | undefined = undefined;

  constructor(limit: number, knownFlags: number) {
    this.#limit = limit;
    this.#knownFlags = knownFlags;
  }

  push(chunk: Uint8Array): void {
    this.#chunk = chunk;
    this.#offset = 0;
  }

  /** The next whole frame's payload, if there is one. */
  next(reserve?: Reserve): Uint8Array | undefined {
    const chunk = this.#chunk;
    while (this.#prefixSeen < PREFIX) {
      if (this.#offset === chunk.length) return undefined;
      const byte = chunk[this.#offset++];
      if (this.#prefixSeen++ === 0) this.#begin(byte);
      else this.#length = this.#length * 256 + byte;
    }
    const length = this.#length;
    const limit = limitFor(this.flags, this.#limit);
    if (length > limit) throw tooLarge("receive", length, limit);
    const missing = length - (this.#parts?.length ?? 0);
    const count = Math.min(missing, chunk.length - this.#offset);
    let payload = chunk.subarray(this.#offset, this.#offset + count);
    if (count < length) {
      this.#parts ??= new Gatherer();
      this.blocked = !this.#parts.add(payload, length, reserve);
      if (this.blocked) return undefined;
    }
    this.#offset += count;
    if (count < missing) return undefined;
    if (count < length) payload = this.#parts!.take();
    // A payload that fills the chunk's buffer would pass for one that is not lent.
    else if (count === chunk.length) payload = new Uint8Array(payload);
    this.#prefixSeen = 0;
    return payload;
  }

  /** The input is over, and `next` has given nothing. */
  end(): undefined {
    if (this.#prefixSeen === 0) return undefined;
    throw new GrpcError(
      Status.INTERNAL,
      "Cannot receive message: the stream ends in the middle of one",
    );
  }

  #begin(flags: number): void {
    if ((flags & ~this.#knownFlags) !== 0) {
      throw new GrpcError(
        Status.INTERNAL,
        `Cannot receive message: 0x${
          flags.toString(16)
        } is not a valid flags byte`,
      );
    }
    this.flags = flags;
    this.#length = 0;
  }
}
