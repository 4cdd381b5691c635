/** A complete value, and the input that came after it. */
export interface Parsed<T, Chunk = Uint8Array> {
  /** The value. */
  readonly value: T;
  /** The part of the last chunk that the value did not consume. */
  readonly rest: Chunk;
}

/** Options for everything that runs a parser. */
export interface ParserOptions {
  /**
   * The most bytes that one value may take, headers included. A longer one
   * fails as soon as its length is known, before it is buffered.
   *
   * @default {16777216}
   */
  maxLength?: number;
}

/** One run of a parser over one input. After a failure, every call throws it again. */
export interface ParserRun<T> {
  /**
   * Takes the next chunk. Gives the value once it is complete, and starts on
   * another at the next call, which should be given `rest`. The value and
   * `rest` may be views of the chunk; an incomplete value is copied.
   */
  push(chunk: Uint8Array): Parsed<T> | undefined;
  /** Demands a value now: throws `"truncated"` if it needs more bytes. */
  end(): Parsed<T>;
  /** The bytes taken since the last complete value. */
  readonly pending: Uint8Array;
}
