import { ignore } from "../_internal/async.ts";
import { EMPTY } from "../_internal/bytes.ts";
import { pushRepeated } from "./_machine.ts";
import type { Parser } from "./parser.ts";
import type { ParserOptions } from "./run.ts";

/**
 * Turns a stream of bytes into a stream of values. Bytes left over at the end
 * are a `"truncated"` error. Every value before an error is delivered.
 *
 * @example
 * ```ts
 * import { Parser, ParserStream } from "@tercel/net/parser";
 * import { assertEquals } from "@std/assert";
 *
 * const values = ReadableStream
 *   .from([Uint8Array.of(0, 1, 0), Uint8Array.of(2)])
 *   .pipeThrough(new ParserStream(Parser.uint(16)));
 * assertEquals(await Array.fromAsync(values), [1, 2]);
 * ```
 */
export class ParserStream<T> implements TransformStream<Uint8Array, T> {
  /** Gives the values. */
  readonly readable: ReadableStream<T>;
  /** Takes the bytes. */
  readonly writable: WritableStream<Uint8Array>;

  /** Applies the parser again and again until the bytes end. */
  constructor(parser: Parser<T>, options?: ParserOptions) {
    const run = parser.start(options);
    // One value for each pull. A transformer would have to queue all of a
    // chunk's values, and an error later in that chunk would discard them.
    const input = new TransformStream<Uint8Array, Uint8Array>();
    const reader = input.readable.getReader();
    let chunk: Uint8Array = EMPTY;
    this.writable = input.writable;
    this.readable = new ReadableStream<T>({
      async pull(controller) {
        try {
          let parsed;
          while (!(parsed = pushRepeated(run, chunk))) {
            const read = await reader.read();
            if (read.done) {
              if (run.pending.length > 0) run.end();
              return controller.close();
            }
            chunk = read.value;
          }
          chunk = parsed.rest;
          controller.enqueue(parsed.value);
        } catch (error) {
          reader.cancel(error).catch(ignore);
          throw error;
        }
      },
      cancel: (reason) => reader.cancel(reason),
    }, { highWaterMark: 0 });
  }
}
