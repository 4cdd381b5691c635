import type { Transform } from "node:stream";
import { freeBuffer } from "../../_internal/buffers/buffer_pool.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { quote } from "../../_internal/quote.ts";
import { nodeZlib } from "../../_runtime/builtins.ts";
import { Semaphore } from "../../task/semaphore.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import { cancelled } from "./failures.ts";
import { Gatherer } from "./gatherer.ts";
import { sliceIsSpent } from "./time_slice.ts";

/** How messages are compressed. */
export type Compression = "identity" | "gzip" | "deflate";

/** Our `grpc-accept-encoding`. */
export const ACCEPTED = "identity,gzip,deflate";

/** The most input for one step of zlib: about a millisecond at worst. */
export const STEP_INPUT = 16 * 1024;
/** The most output of one step. */
const STEP_OUTPUT = 64 * 1024;
/** DEFLATE cannot shrink data further than this. */
const MAX_RATIO = 1032;
/** Bounds the zlib engines, and the part-done messages, of all connections. */
const engines = new Semaphore(4);

export function isCompression(name: unknown): name is Compression {
  return name === "identity" || name === "gzip" || name === "deflate";
}

export function checkCompression(name: Compression | undefined): void {
  if (name === undefined || isCompression(name)) return;
  throw new TypeError(
    `Cannot use compression "${name}": it must be one of ${ACCEPTED}`,
  );
}

/**
 * The compression that a peer names, where no name means `identity`.
 *
 * @throws {GrpcError} Of this code, if it is not supported.
 */
export function parseCompression(
  name: string | undefined,
  code: Status,
): Compression {
  if (!name) return "identity";
  if (isCompression(name)) return name;
  throw new GrpcError(
    code,
    `Cannot decompress ${quote(name)}: use ${ACCEPTED}`,
  );
}

/** Compresses at once, however long that takes. */
export function compress(bytes: Uint8Array, how: Compression): Uint8Array {
  const zlib = nodeZlib();
  return how === "gzip" ? zlib.gzipSync(bytes) : zlib.deflateSync(bytes);
}

/** Compresses in steps, for as long as the result is `wanted`. */
export function compressInSteps(
  bytes: Uint8Array,
  how: Compression,
  wanted: () => boolean,
): Promise<Uint8Array> {
  const { createGzip, createDeflate } = nodeZlib();
  const create = how === "gzip" ? createGzip : createDeflate;
  return runInSteps(create, bytes, Infinity, wanted);
}

/**
 * Inflates a message that takes only one step, and gives nothing for a larger.
 *
 * @throws {GrpcError} If it is corrupt, or inflates past `limit`.
 */
export function inflateAtOnce(
  bytes: Uint8Array,
  how: Compression,
  limit: number,
): Uint8Array | undefined {
  if (bytes.length === 0) return bytes;
  if (bytes.length > STEP_INPUT) return undefined;
  const { gunzipSync, inflateSync } = nodeZlib();
  try {
    const inflate = how === "gzip" ? gunzipSync : inflateSync;
    const maxOutputLength = Math.min(limit, STEP_OUTPUT);
    // A copy, because zlib's result lies in a much larger buffer.
    return new Uint8Array(inflate(bytes, { maxOutputLength }));
  } catch (error) {
    if ((error as { code?: string }).code !== "ERR_BUFFER_TOO_LARGE") {
      throw corrupt(error);
    }
    if (limit <= STEP_OUTPUT) throw inflatesPast(limit);
    return undefined;
  }
}

/** The most that inflating these bytes can give. */
export function mostInflated(bytes: Uint8Array, limit: number): number {
  return Math.min(limit, bytes.length * MAX_RATIO);
}

/** Like {@linkcode inflateAtOnce} for any size, while the result is `wanted`. */
export function inflateInSteps(
  bytes: Uint8Array,
  how: Compression,
  limit: number,
  wanted: () => boolean,
): Promise<Uint8Array> {
  const { createGunzip, createInflate } = nodeZlib();
  const create = how === "gzip" ? createGunzip : createInflate;
  return runInSteps(create, bytes, limit, wanted).catch((error) => {
    throw error instanceof GrpcError ? error : corrupt(error);
  });
}

/**
 * Deno runs even asynchronous zlib on the main thread, without a break. So both
 * input and output go in steps, between which other connections get their turn.
 */
function runInSteps(
  create: (options: { chunkSize: number }) => Transform,
  input: Uint8Array,
  limit: number,
  wanted: () => boolean,
): Promise<Uint8Array> {
  return engines.run(async () => {
    if (!wanted()) throw cancelled();
    const engine = create({ chunkSize: STEP_OUTPUT });
    const output = new Gatherer();
    feed(engine, input, wanted);
    for await (const chunk of engine) {
      if (output.length + chunk.length > limit) throw inflatesPast(limit);
      output.add(chunk, limit);
      // The engine has moved on from a buffer that it has filled.
      if (chunk.length === chunk.buffer.byteLength) freeBuffer(chunk);
      while (sliceIsSpent()) await socketsPolled();
    }
    return output.take();
  }, { signal: null });
}

/** Never rejects: the engine's errors go to whoever reads from it. */
async function feed(
  engine: Transform,
  input: Uint8Array,
  wanted: () => boolean,
): Promise<void> {
  for (let at = 0; at < input.length; at += STEP_INPUT) {
    while (sliceIsSpent()) await socketsPolled();
    if (!wanted()) engine.destroy(cancelled());
    if (engine.destroyed) return;
    const step = input.subarray(at, at + STEP_INPUT);
    await new Promise((resolve) => engine.write(step, resolve));
  }
  engine.end();
}

function inflatesPast(limit: number): GrpcError {
  return new GrpcError(
    Status.RESOURCE_EXHAUSTED,
    `Cannot receive message: it inflates past the limit of ${limit} bytes`,
  );
}

/**
 * Only the text of zlib's error is kept. Its stack trace would keep alive the
 * engine and all that it has inflated.
 */
function corrupt(error: unknown): GrpcError {
  const { message } = error as Error;
  return new GrpcError(
    Status.INTERNAL,
    `Cannot decompress message: ${message}`,
  );
}
