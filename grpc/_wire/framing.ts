/**
 * Length-prefixed messages: a byte of flags, four of length, then the bytes.
 *
 * @module
 */
import {
  type InflationLimits,
  resolveInflationLimits,
} from "../../_internal/inflation_account.ts";
import { DEFAULT_LIMITS } from "../../http/limits.ts";
import { compress, type Compression } from "./compression.ts";
import { quietIfPromise } from "./failures.ts";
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
export const PREFIX = 5;
/** Compressing fewer bytes than this seldom makes them smaller. */
const WORTH_COMPRESSING = 64;
const SLAB_SIZE = 8 * 1024;

/** Limits on messages. The size of one is in bytes before compression. */
export interface MessageLimits extends InflationLimits {
  /** A larger message fails its call with RESOURCE_EXHAUSTED. Default 4 MiB. */
  maxReceiveMessageSize?: number;
  /** The same for sending. Default 4 GiB, the most that a frame can hold. */
  maxSendMessageSize?: number;
}

/** Checks a limit, or gives its default. */
export function sizeLimit(given: number | undefined, fallback: number): number {
  if (given === undefined) return fallback;
  if (given >= 1) return Math.min(Math.floor(given), MAX_LENGTH);
  throw new RangeError(
    `Cannot limit messages to ${given} bytes: the least is 1`,
  );
}

export function resolveMessageLimits(
  given: MessageLimits,
): Required<MessageLimits> {
  return {
    ...resolveInflationLimits(given),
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
    quietIfPromise(bytes);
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

export function tooLarge(
  verb: "send" | "receive",
  size: number,
  limit: number,
): GrpcError {
  return new GrpcError(
    Status.RESOURCE_EXHAUSTED,
    `Cannot ${verb} message: its ${size} bytes pass the limit of ${limit}`,
  );
}
