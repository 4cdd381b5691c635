/**
 * Undoes content codings. It uses `node:zlib`, which stops when its output is
 * not taken; `DecompressionStream` inflates each chunk whole, however large.
 *
 * @module
 */
import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { ignore, toError } from "../_internal/async.ts";
import type { BodyReader } from "../http/body.ts";
import { ProtocolError } from "../http/errors.ts";
import { type Fields, getField, splitTokens } from "../http/fields.ts";

type Engine = Transform & { readonly bytesWritten: number };

const OPTIONS = { chunkSize: 64 * 1024 };
const ENGINES = new Map<string, (first: number) => Engine>([
  ["gzip", () => zlib.createGunzip(OPTIONS)],
  ["x-gzip", () => zlib.createGunzip(OPTIONS)],
  ["br", () => zlib.createBrotliDecompress(OPTIONS)],
  // RFC 9110 §8.4.1.2: some servers leave the zlib wrapper out.
  [
    "deflate",
    (first) =>
      (first & 0x0f) === 8
        ? zlib.createInflate(OPTIONS)
        : zlib.createInflateRaw(OPTIONS),
  ],
]);
/** Each coding holds a window of its own. */
const MAX_CODINGS = 3;

/** The codings to undo, in that order: none unless all of them can be. */
export function codingsOf(fields: Fields): string[] | undefined {
  const value = getField(fields, "content-encoding");
  if (value === undefined) return undefined;
  const codings = splitTokens(value).filter((name) => name !== "identity");
  const known = codings.length > 0 && codings.length <= MAX_CODINGS &&
    codings.every((name) => ENGINES.has(name));
  return known ? codings.reverse() : undefined;
}

interface DecoderOptions {
  signal?: AbortSignal | undefined;
  /** False for a body that ends with its connection, which may have failed. */
  framed: boolean;
}

/** A body with one coding undone. It reads no faster than it is read. */
export class Decoder implements BodyReader {
  received = false;
  readonly #source: BodyReader;
  readonly #coding: string;
  readonly #signal: AbortSignal | undefined;
  readonly #framed: boolean;
  #engine: Engine | undefined;
  /** Whether the engine has input that it is not done with. */
  #busy = false;
  #fed = 0;
  #sourceEnded = false;
  #failure: Error | undefined;
  #wake: () => void = ignore;

  constructor(
    source: BodyReader,
    coding: string,
    { signal, framed }: DecoderOptions,
  ) {
    this.#framed = framed;
    this.#source = source;
    this.#coding = coding;
    this.#signal = signal;
  }

  get error(): Error | undefined {
    return this.#failure ??
      (this.#source.received ? undefined : this.#source.error);
  }

  get trailers(): Fields {
    return this.#source.trailers;
  }

  poll(): undefined {
    return undefined;
  }

  async read(): Promise<Uint8Array | null> {
    try {
      while (true) {
        this.#signal?.throwIfAborted();
        if (this.#failure) throw this.#failure;
        const output: Uint8Array | null = this.#engine?.read() ?? null;
        if (output !== null) {
          if (this.#sourceEnded) throw this.#malformed("it is cut short");
          // The engine's chunks share a buffer.
          return new Uint8Array(output);
        }
        if (this.#busy) await new Promise<void>((wake) => this.#wake = wake);
        else if (this.#sourceEnded) return this.#end();
        else this.#feed(await this.#source.read());
      }
    } catch (error) {
      this.discard();
      throw error;
    }
  }

  discard(): void {
    this.#failure ??= this.#malformed("it was discarded");
    this.#engine?.destroy();
    this.#source.discard();
    this.#wake();
  }

  #feed(input: Uint8Array | null): void {
    if (this.#failure) return;
    if (this.#engine && this.#engine.bytesWritten < this.#fed) {
      throw this.#malformed("bytes follow its end");
    }
    if (input === null) return this.#feedEnd();
    const engine = this.#engine ??= this.#start(input[0]);
    if (engine.readableEnded) throw this.#malformed("bytes follow its end");
    this.#fed += input.length;
    this.#busy = true;
    engine.write(input, this.#onIdle);
  }

  #feedEnd(): void {
    this.#sourceEnded = true;
    const engine = this.#engine;
    // A body that was meant to be empty is empty content, as it is to browsers.
    if (!engine && !this.#framed) throw this.#malformed("it is cut short");
    if (engine === undefined || engine.readableEnded) return;
    this.#busy = true;
    engine.once("end", this.#onIdle);
    // The runtime's Brotli does not complain of an early end. So it is offered
    // one byte more, which it takes only if it was not at its end.
    engine.end(this.#coding === "br" ? Uint8Array.of(0) : undefined);
  }

  #end(): null {
    if (this.#engine && this.#engine.bytesWritten !== this.#fed) {
      throw this.#malformed("it is cut short");
    }
    this.#engine?.destroy();
    this.received = true;
    return null;
  }

  #start(first: number): Engine {
    return ENGINES.get(this.#coding)!(first)
      .on("readable", () => this.#wake())
      .on("error", (error) => {
        this.#failure ??= this.#malformed(toError(error).message);
        this.#wake();
      });
  }

  readonly #onIdle = (): void => {
    this.#busy = false;
    this.#wake();
  };

  #malformed(why: string): ProtocolError {
    return new ProtocolError(`Cannot decode the ${this.#coding} body: ${why}`);
  }
}
