/**
 * Length-prefixed messages: a byte of flags, four of length, then the bytes.
 *
 * @module
 */
import { EMPTY } from "../../_internal/bytes.ts";
import { DEFAULT_LIMITS } from "../../http/limits.ts";
import { compress, type Compression } from "./compression.ts";
import { MAX_CONNECT_STATUS } from "./connect_status.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

export const COMPRESSED = 0x01;
/** Marks gRPC-Web's last frame. */
export const TRAILERS = 0x80;
/** Marks the last frame of a Connect response. */
export const END_STREAM = 0x02;

export const DEFAULT_MAX_RECEIVE = 4 * 1024 * 1024;
export const MAX_TRAILERS = DEFAULT_LIMITS.maxHeaderSize;
const MAX_LENGTH = 2 ** 32 - 1;
const PREFIX = 5;
/** Below this, a compressed message is seldom the smaller. */
const WORTH_COMPRESSING = 64;
const SLAB_SIZE = 8 * 1024;
/** The first buffer for a message. A length that is only declared gets no more. */
const FIRST_CAPACITY = 16 * 1024;

/** Limits on the size of one message, in bytes before any compression. */
export interface MessageLimits {
  /** Past it, RESOURCE_EXHAUSTED. Default 4 MiB. */
  maxReceiveMessageSize?: number;
  /** Past it, RESOURCE_EXHAUSTED. Default: what the protocol can frame. */
  maxSendMessageSize?: number;
}

/** A limit as given, checked, or else its default. */
export function sizeLimit(given: number | undefined, fallback: number): number {
  if (given === undefined) return fallback;
  if (given >= 1) return Math.min(Math.floor(given), MAX_LENGTH);
  throw new RangeError(`Cannot limit messages to ${given} bytes`);
}

export function resolveMessageLimits(
  given: MessageLimits,
): Required<MessageLimits> {
  return {
    maxReceiveMessageSize: sizeLimit(
      given.maxReceiveMessageSize,
      DEFAULT_MAX_RECEIVE,
    ),
    maxSendMessageSize: sizeLimit(given.maxSendMessageSize, MAX_LENGTH),
  };
}

let slab = new ArrayBuffer(0);
let slabUsed = 0;

/**
 * Small arrays are cut from a shared slab, since a buffer for each would cost
 * more than all else that sending takes. Copy one before user code sees it.
 */
function allocate(size: number): Uint8Array {
  if (size > SLAB_SIZE / 4) return new Uint8Array(size);
  if (slabUsed + size > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_SIZE);
    slabUsed = 0;
  }
  slabUsed += size;
  return new Uint8Array(slab, slabUsed - size, size);
}

/** A copy of a message that is sent without a frame. It may share a slab. */
export function snapshot(payload: Uint8Array): Uint8Array {
  const bytes = allocate(payload.length);
  bytes.set(payload);
  return bytes;
}

/** A copy of the payload behind its prefix. It may share a slab. */
export function frame(flags: number, payload: Uint8Array): Uint8Array {
  const { length } = payload;
  const bytes = allocate(PREFIX + length);
  bytes[0] = flags;
  bytes[1] = length >>> 24;
  bytes[2] = length >>> 16;
  bytes[3] = length >>> 8;
  bytes[4] = length;
  bytes.set(payload, PREFIX);
  return bytes;
}

/**
 * Checks what a codec gave, and says whether to compress it.
 *
 * @throws {GrpcError} RESOURCE_EXHAUSTED, if it is larger than `limit`.
 */
export function checkOutgoing(
  bytes: Uint8Array,
  compression: Compression,
  limit: number,
): boolean {
  if (!(bytes instanceof Uint8Array)) {
    throw new TypeError(
      `Cannot send message: it serialised to ${typeof bytes}, not Uint8Array`,
    );
  }
  if (bytes.length > limit) throw tooLarge("send", bytes.length, limit);
  return compression !== "identity" && bytes.length >= WORTH_COMPRESSING;
}

/** What a codec gave, compressed if that makes it smaller, or else itself. */
export function packMessage(
  bytes: Uint8Array,
  compression: Compression,
  limit: number = MAX_LENGTH,
): Uint8Array {
  if (!checkOutgoing(bytes, compression, limit)) return bytes;
  const packed = compress(bytes, compression);
  return packed.length < bytes.length ? packed : bytes;
}

/** Packs and frames what a codec gave. */
export function frameMessage(
  bytes: Uint8Array,
  compression: Compression,
  limit?: number,
): Uint8Array {
  const packed = packMessage(bytes, compression, limit);
  return frame(packed === bytes ? 0 : COMPRESSED, packed);
}

/** The most bytes in a frame with these flags, given the limit for messages. */
export function limitFor(flags: number, limit: number): number {
  if (flags <= COMPRESSED) return limit;
  return flags & TRAILERS ? MAX_TRAILERS : MAX_CONNECT_STATUS;
}

/** Asks to hold this many bytes for a message that is being gathered. */
export type Reserve = (size: number) => boolean;

/** Finds the messages in a body's chunks. */
export interface Splitter {
  /** The flags of the payload that `next` or `end` last gave. */
  readonly flags: number;
  /** Whether `next` left bytes unread, because it was refused the memory. */
  readonly blocked: boolean;
  /** Takes a chunk to keep, once `next` has given nothing and is not blocked. */
  push(chunk: Uint8Array): void;
  /** The next whole payload, if there is one. */
  next(reserve: Reserve): Uint8Array | undefined;
  /** The input is over. Gives the payload that this completes, if any. */
  end(): Uint8Array | undefined;
}

/** Joins the parts of a message in one buffer, however small the parts are. */
class Gatherer {
  /** How many bytes have come. */
  length = 0;
  #bytes: Uint8Array = EMPTY;

  /** Adds a part of a message of at most `most` bytes, unless it is refused. */
  add(part: Uint8Array, most: number, reserve: Reserve | undefined): boolean {
    const length = this.length + part.length;
    if (length > this.#bytes.length) {
      const capacity = Math.min(most, Math.max(FIRST_CAPACITY, length * 4));
      if (reserve?.(capacity) === false) return false;
      const larger = new Uint8Array(capacity);
      larger.set(this.#bytes.subarray(0, this.length));
      this.#bytes = larger;
    }
    this.#bytes.set(part, this.length);
    this.length = length;
    return true;
  }

  take(): Uint8Array {
    const whole = this.#bytes.subarray(0, this.length);
    this.#bytes = EMPTY;
    this.length = 0;
    return whole;
  }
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
      (this.#parts ??= new Gatherer()).add(first, limit, undefined);
    }
    this.#chunk = chunk;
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

  /** Takes a chunk to keep, once `next` has given nothing. */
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
        `Cannot receive message: 0x${flags.toString(16)} is no valid flag`,
      );
    }
    this.flags = flags;
    this.#length = 0;
  }
}

function tooLarge(verb: string, size: number, limit: number): GrpcError {
  return new GrpcError(
    Status.RESOURCE_EXHAUSTED,
    `Cannot ${verb} message: its ${size} bytes pass the limit of ${limit}`,
  );
}
