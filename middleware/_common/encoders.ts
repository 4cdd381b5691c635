/**
 * The content codings, on `node:zlib` because it can be told when to flush.
 *
 * @module
 */
import type { Transform } from "node:stream";
import { concat, EMPTY } from "../../_internal/bytes.ts";
import { cancelSoon } from "../../_internal/cancel.ts";
import { nodeZlib } from "../../_runtime/builtins.ts";
import { checkChunk } from "../../http/body.ts";

/** A content coding that `compress` can apply. */
export type ContentEncoding = "br" | "gzip" | "deflate";

/**
 * An encoder holds up to 1 MiB while its stream is open, and one HTTP/2 client
 * can keep 256 open. Past this many in the process, new ones get a window of
 * 4 KiB, which compresses less and takes far less memory.
 */
const MAX_FULL_ENCODERS = 32;
const SMALL_WINDOW_BITS = 12;
let fullEncoders = 0;

/**
 * Brotli's defaults are made for compressing ahead of time: quality 11 is too
 * slow for a request, and a window of 4 MiB too much for each open stream.
 */
function brotliParams(isFull = true): Record<number, number> {
  const { constants } = nodeZlib();
  return {
    [constants.BROTLI_PARAM_QUALITY]: isFull ? 4 : 1,
    [constants.BROTLI_PARAM_LGWIN]: isFull ? 18 : SMALL_WINDOW_BITS,
  };
}

/** Compresses a whole body. */
export function encodeBytes(
  encoding: ContentEncoding,
  bytes: Uint8Array,
): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const done = (error: Error | null, encoded: Uint8Array) =>
      error ? reject(error) : resolve(encoded);
    if (encoding !== "br") nodeZlib()[encoding](bytes, done);
    else nodeZlib().brotliCompress(bytes, { params: brotliParams() }, done);
  });
}

/** Compresses a stream so that each chunk can be decoded as soon as it is sent. */
export function encodeStream(
  encoding: ContentEncoding,
  body: ReadableStream<Uint8Array>,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const output: Uint8Array[] = [];
  let encoder: Transform | undefined;
  let step = Promise.withResolvers<void>();
  let cancelled = false;

  /** Gives the encoder a chunk, or the end, and waits for all that it makes. */
  function feed(chunk: Uint8Array | undefined): Promise<void> {
    encoder ??= createEncoder(encoding)
      .on("data", (bytes: Uint8Array) => output.push(bytes))
      .on("error", (error) => step.reject(error))
      .on("close", () => step.resolve());
    const { promise, resolve, reject } = step = Promise.withResolvers<void>();
    if (chunk === undefined) encoder.end();
    else encoder.write(chunk, (error) => error ? reject(error) : resolve());
    return promise;
  }

  function stop(reason: unknown): Promise<void> {
    cancelled = true;
    encoder?.destroy();
    return cancelSoon(reader, reason);
  }

  return new ReadableStream({
    async pull(controller) {
      try {
        // The coding's own header goes first, since a server may hold back
        // the response's head until the body's first byte.
        if (encoder === undefined) await feed(EMPTY);
        let done = false;
        if (output.length === 0 && !cancelled) {
          const result = await reader.read();
          done = result.done;
          if (!cancelled) {
            await feed(done ? undefined : checkChunk(result.value));
          }
        }
        if (cancelled) return;
        controller.enqueue(concat(output.splice(0)));
        if (done) controller.close();
      } catch (error) {
        stop(error);
        throw error;
      }
    },
    cancel: stop,
  }, { highWaterMark: 0 });
}

function createEncoder(encoding: ContentEncoding): Transform {
  const zlib = nodeZlib();
  const { constants } = zlib;
  const isFull = fullEncoders < MAX_FULL_ENCODERS;
  const encoder = encoding === "br"
    ? zlib.createBrotliCompress({
      params: brotliParams(isFull),
      flush: constants.BROTLI_OPERATION_FLUSH,
    })
    : (encoding === "gzip" ? zlib.createGzip : zlib.createDeflate)({
      flush: constants.Z_SYNC_FLUSH,
      ...!isFull && { windowBits: SMALL_WINDOW_BITS, memLevel: 4 },
    });
  if (!isFull) return encoder;
  fullEncoders++;
  return encoder.once("close", () => fullEncoders--);
}
