import { abortable, toError } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { toSource } from "../_internal/source.ts";
import { pushRepeated } from "./_machine.ts";
import type { Parser } from "./parser.ts";
import type { Parsed, ParserOptions } from "./run.ts";

/** Bytes, from a source that may know when it gives its last. */
export type SourceChunk = Uint8Array | { bytes: Uint8Array; last: boolean };

/**
 * How {@linkcode processChunks} ended. `leftover` is what was read after the
 * last complete value.
 *
 * - `"final"`: the last chunk completed `value`, so it was handed over as the
 *   final one.
 * - `"ended"`: no value was known to be final. The end came later, as an empty
 *   last chunk or as the end of the source, or there were no values.
 * - `"failed"`: the parser refused the input.
 */
export type ProcessResult<T> =
  | { status: "final"; value: T; leftover: Uint8Array }
  | { status: "ended"; leftover: Uint8Array }
  | { status: "failed"; error: Error; leftover: Uint8Array };

/** Options for {@linkcode processChunks}. */
export interface ProcessOptions extends ParserOptions {
  /** Stops the processing, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/**
 * Parses value after value from a source and hands each to `onValue` as soon
 * as it is complete, with whether it is known to be the final one. Nothing is
 * read while `onValue` is pending. An error from the source or from `onValue`
 * rejects. The source is closed on any exit.
 *
 * @example
 * ```ts
 * import { Parser, processChunks } from "@tercel/net/parser";
 * import { assertEquals } from "@std/assert";
 *
 * const seen: [number, boolean][] = [];
 * const result = await processChunks(
 *   Parser.uint(16),
 *   [Uint8Array.of(0, 1, 0), { bytes: Uint8Array.of(2), last: true }],
 *   (value, final) => seen.push([value, final]),
 * );
 * assertEquals(seen, [[1, false], [2, true]]);
 * assertEquals(result.status, "final");
 * ```
 */
export async function processChunks<T>(
  parser: Parser<T>,
  source: Iterable<SourceChunk> | AsyncIterable<SourceChunk>,
  onValue: (value: T, final: boolean) => unknown,
  options: ProcessOptions = {},
): Promise<ProcessResult<T>> {
  const { signal } = options;
  const run = parser.start(options);
  const chunks = toSource(source);
  const wait = <R>(step: () => R | PromiseLike<R>): Promise<R> => {
    signal?.throwIfAborted();
    return abortable(Promise.resolve(step()), signal);
  };
  const parse = (bytes: Uint8Array): Parsed<T> | Error | undefined => {
    try {
      return pushRepeated(run, bytes);
    } catch (error) {
      return toError(error);
    }
  };

  try {
    for (let last = false; !last;) {
      const read = await wait(chunks.next);
      if (read.done) break;
      let bytes;
      ({ bytes, last } = toMarked(read.value));
      let parsed = parse(bytes);
      while (parsed !== undefined) {
        if (parsed instanceof Error) {
          const leftover = concat([run.pending, bytes]);
          return { status: "failed", error: parsed, leftover };
        }
        // This value is final only if the rest of the chunk holds no other.
        const { value } = parsed;
        parsed = parse(bytes = parsed.rest);
        const final = last && parsed === undefined;
        await wait(() => onValue(value, final));
        if (final) return { status: "final", value, leftover: run.pending };
      }
    }
    return { status: "ended", leftover: run.pending };
  } finally {
    const closing = chunks.close();
    // Only for a stream: after an abort, a generator may still be stuck in a read.
    if (source instanceof ReadableStream) await closing;
  }
}

function toMarked(chunk: SourceChunk): { bytes: Uint8Array; last: boolean } {
  if (chunk instanceof Uint8Array) return { bytes: chunk, last: false };
  if (chunk?.bytes instanceof Uint8Array) return chunk;
  throw new TypeError(
    `Cannot parse: a chunk is of type ${typeof chunk}, not Uint8Array or { bytes, last }`,
  );
}
