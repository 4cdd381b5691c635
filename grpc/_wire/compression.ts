import { quote } from "../../_internal/quote.ts";
import { nodeZlib } from "../../_runtime/builtins.ts";
import { Semaphore } from "../../task/semaphore.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

/** How messages are compressed. */
export type Compression = "identity" | "gzip" | "deflate";

/** Our `grpc-accept-encoding`. */
export const ACCEPTED = "identity,gzip,deflate";

/** Inflating this much takes about as long as handing the work over would. */
const INLINE_SIZE = 64 * 1024;
/** A burst of small messages that inflate hugely takes turns. */
const inflations = new Semaphore(4);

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

export function compress(bytes: Uint8Array, how: Compression): Uint8Array {
  const zlib = nodeZlib();
  return how === "gzip" ? zlib.gzipSync(bytes) : zlib.deflateSync(bytes);
}

/**
 * Inflates a message, stopping at `limit`. A large one is inflated without
 * holding up the event loop, and only if it is still `wanted` by its turn.
 */
export function decompress(
  bytes: Uint8Array,
  how: Compression,
  limit: number,
  wanted: () => boolean,
): Uint8Array | Promise<Uint8Array> {
  if (bytes.length === 0) return bytes;
  const zlib = nodeZlib();
  try {
    const inflate = how === "gzip" ? zlib.gunzipSync : zlib.inflateSync;
    const maxOutputLength = Math.min(limit, INLINE_SIZE);
    // A copy, because zlib's result lies in a much larger buffer.
    return new Uint8Array(inflate(bytes, { maxOutputLength }));
  } catch (error) {
    if (limit <= INLINE_SIZE || !isTooLarge(error)) throw explain(error, limit);
  }
  const inflate = how === "gzip" ? zlib.gunzip : zlib.inflate;
  const options = { maxOutputLength: limit, chunkSize: INLINE_SIZE };
  return inflations.run(() => {
    if (!wanted()) throw new GrpcError(Status.CANCELLED, "The call is over");
    return new Promise<Uint8Array>((resolve, reject) => {
      inflate(bytes, options, (error, result) => {
        if (error) return reject(error);
        resolve(
          new Uint8Array(result.buffer, result.byteOffset, result.length),
        );
      });
    }).catch((error) => {
      throw explain(error, limit);
    });
  }, { signal: null });
}

function isTooLarge(error: unknown): boolean {
  return (error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE";
}

/**
 * An error's stack trace keeps alive the objects that were running, and zlib's
 * holds all that it has inflated. So zlib's error is not kept, and this is not
 * called from zlib's callback.
 */
function explain(error: unknown, limit: number): GrpcError {
  return isTooLarge(error)
    ? new GrpcError(
      Status.RESOURCE_EXHAUSTED,
      `Cannot receive message: it inflates past the limit of ${limit} bytes`,
    )
    : new GrpcError(Status.INTERNAL, "Cannot decompress message", {
      cause: new Error((error as Error).message),
    });
}
