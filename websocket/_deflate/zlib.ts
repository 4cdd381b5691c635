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
import { ignore } from "../../_internal/async.ts";
import { concat, equals } from "../../_internal/bytes.ts";
import { nodeZlib } from "../../_runtime/builtins.ts";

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

/** Takes lent output. */
type OutputSink = (bytes: Uint8Array) => void;

const output = new Uint8Array(64 * 1024);

/** zlib's `Z_SYNC_FLUSH`. */
const SYNC_FLUSH = 2;

export class ZlibStream {
  /** How many bytes of its input the last step left. */
  unread = 0;
  /** Whether the last step filled its output, so that more may follow. */
  isFull = false;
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
      nodeZlib().createDeflateRaw({ windowBits, level, chunkSize: 64 }),
    );
  }

  static inflate(): ZlibStream {
    return new ZlibStream(nodeZlib().createInflateRaw({ chunkSize: 64 }));
  }

  /**
   * Feeds the input and flushes, until `most` bytes have come out. They are
   * lent until any stream's next step. Throws if the input is corrupt.
   */
  step(input: Uint8Array, most: number): Uint8Array {
    const engine = this.#engine;
    const size = Math.min(most, output.length);
    engine._handle.writeSync(
      SYNC_FLUSH,
      input,
      0,
      input.length,
      output,
      0,
      size,
    );
    if (this.#failure !== undefined) throw new Error(this.#failure);
    const room = engine._writeState[0];
    this.unread = engine._writeState[1];
    this.isFull = room === 0;
    return output.subarray(0, size - room);
  }

  /** Feeds all the input, up to a final block. */
  run(input: Uint8Array, sink: OutputSink): void {
    do {
      sink(this.step(input, Infinity));
      input = input.subarray(input.length - this.unread);
    } while (this.isFull);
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

function join(parts: readonly Uint8Array[]): Uint8Array {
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
    const stream = this.take(user) ?? create();
    this.put(user, stream);
    return stream;
  }

  /** Takes a stream out, so that it cannot be closed to make room. */
  take(user: object): ZlibStream | undefined {
    const stream = this.#streams.get(user);
    this.#streams.delete(user);
    return stream;
  }

  put(user: object, stream: ZlibStream): void {
    const streams = this.#streams.set(user, stream);
    if (streams.size > this.#limit) this.drop(streams.keys().next().value!);
  }

  drop(user: object): void {
    this.#streams.get(user)?.close();
    this.#streams.delete(user);
  }
}

let works: boolean | undefined;

/** Where it is false, compression is neither offered nor accepted. */
export function zlibWorks(): boolean {
  if (works !== undefined) return works;
  works = roundTrips();
  if (!works) {
    console.warn(
      "WebSocket compression is off: this runtime's node:zlib failed Tercel's self-test. Messages are sent uncompressed.",
    );
  }
  return works;
}

function roundTrips(): boolean {
  const sample = Uint8Array.of(1, 2, 3);
  const streams: ZlibStream[] = [];
  let intact = false;
  try {
    streams.push(ZlibStream.deflate(9, 1), ZlibStream.inflate());
    const [deflate, inflate] = streams;
    intact = equals(inflate.transform(deflate.transform(sample)), sample);
    // Corrupt input must throw.
    inflate.run(Uint8Array.of(0xff), ignore);
    return false;
  } catch {
    return intact;
  } finally {
    for (const stream of streams) stream.close();
  }
}
