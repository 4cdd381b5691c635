/**
 * zlib streams that work synchronously and stay open between calls.
 *
 * `node:zlib` documents only streams that answer in a later tick, and one-shot
 * calls, whose `dictionary` Deno ignores for raw DEFLATE. So this calls the
 * stream's handle, as packages such as pngjs do, and `zlibWorks` checks that a
 * runtime still allows it.
 *
 * @module
 */
import { constants, createDeflateRaw, createInflateRaw } from "node:zlib";
import { ignore } from "../../_internal/async.ts";
import { concat, equals } from "../../_internal/bytes.ts";

interface Engine {
  readonly _handle: {
    onerror(message: string): void;
    writeSync(
      flush: number,
      input: Uint8Array,
      inputStart: number,
      inputLength: number,
      output: Uint8Array,
      outputStart: number,
      outputLength: number,
    ): void;
  };
  /** After a write, the room left in the output and the input left unread. */
  readonly _writeState: Uint32Array;
  close(): void;
}

/** Takes lent output. It may throw, to stop. */
export type OutputSink = (bytes: Uint8Array) => void;

const output = new Uint8Array(64 * 1024);

export class ZlibStream {
  readonly #engine: Engine;
  #failure: string | undefined;

  private constructor(engine: unknown) {
    this.#engine = engine as Engine;
    // The stream itself would tell of it only in a later tick.
    this.#engine._handle.onerror = (message) => this.#failure = message;
  }

  static deflate(bits: number, level: number): ZlibStream {
    // zlib has no window of 8 bits, but with 9 it looks back 250 bytes at most.
    const windowBits = Math.max(bits, 9);
    // The stream's own output buffer goes unused.
    return new ZlibStream(
      createDeflateRaw({ windowBits, level, chunkSize: 64 }),
    );
  }

  static inflate(): ZlibStream {
    return new ZlibStream(createInflateRaw({ chunkSize: 64 }));
  }

  /**
   * Feeds the input and flushes. Gives how many bytes of it lie past a final
   * block, and throws if it is corrupt.
   */
  run(input: Uint8Array, sink: OutputSink): number {
    const engine = this.#engine;
    let left = input.length;
    let room: number;
    do {
      engine._handle.writeSync(
        constants.Z_SYNC_FLUSH,
        input,
        input.length - left,
        left,
        output,
        0,
        output.length,
      );
      if (this.#failure !== undefined) throw new Error(this.#failure);
      room = engine._writeState[0];
      left = engine._writeState[1];
      if (room < output.length) sink(output.subarray(0, output.length - room));
    } while (room === 0);
    return left;
  }

  /** All the output for this input. */
  transform(input: Uint8Array): Uint8Array {
    const parts: Uint8Array[] = [];
    this.run(input, (bytes) => parts.push(bytes.slice()));
    return join(parts);
  }

  close(): void {
    this.#engine.close();
  }
}

export function join(parts: readonly Uint8Array[]): Uint8Array {
  return parts.length === 1 ? parts[0] : concat(parts);
}

/** Keeps a stream for each of its latest users, so that their number is bounded. */
export class StreamCache {
  readonly #streams = new Map<object, ZlibStream>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get(user: object, create: () => ZlibStream): ZlibStream {
    const streams = this.#streams;
    const stream = streams.get(user) ?? create();
    streams.delete(user);
    streams.set(user, stream);
    if (streams.size > this.#limit) this.drop(streams.keys().next().value!);
    return stream;
  }

  drop(user: object): void {
    this.#streams.get(user)?.close();
    this.#streams.delete(user);
  }
}

let works: boolean | undefined;

/** Where it is false, compression is neither offered nor accepted. */
export function zlibWorks(): boolean {
  return works ??= roundTrips();
}

function roundTrips(): boolean {
  const deflate = ZlibStream.deflate(9, 1);
  const inflate = ZlibStream.inflate();
  const sample = Uint8Array.of(1, 2, 3);
  let intact = false;
  try {
    intact = equals(inflate.transform(deflate.transform(sample)), sample);
    // Corrupt input must throw.
    inflate.run(Uint8Array.of(0xff), ignore);
    return false;
  } catch {
    return intact;
  } finally {
    deflate.close();
    inflate.close();
  }
}
