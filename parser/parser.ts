import { Delimiter } from "./_delimiter.ts";
import { type Instruction, Machine } from "./_machine.ts";
import { ParseError } from "./errors.ts";
import type { ParserOptions, ParserRun } from "./run.ts";

/** The widths, in bits, of the integers that fit a `number`. */
export type IntegerWidth = 8 | 16 | 24 | 32 | 40 | 48;

/** How an integer is laid out. */
export interface IntegerOptions {
  /**
   * Whether the least significant byte comes first.
   *
   * @default {false}
   */
  littleEndian?: boolean;
}

/** Some of the bytes before a delimiter. */
export interface Piece {
  /** The bytes, which may be a view of the input. Only the last can be empty. */
  readonly bytes: Uint8Array;
  /** Whether the delimiter came next, and was consumed. */
  readonly last: boolean;
}

/**
 * Describes a format of lengths or delimiters. A parser holds no state, so one
 * serves any number of inputs at once. Whatever one of its callbacks throws
 * becomes its failure.
 *
 * @example A header gives the next length
 * ```ts
 * import { Parser } from "@tercel/net/parser";
 * import { assertEquals } from "@std/assert";
 *
 * const text = Parser.uint(16).chain((length) =>
 *   Parser.bytes(length, (bytes) => new TextDecoder().decode(bytes))
 * );
 * assertEquals(text.parse(Uint8Array.of(0, 2, 104, 105)), "hi");
 * ```
 */
export class Parser<T> {
  readonly #instruction: Instruction;

  /** Parsers come from the static methods. */
  private constructor(instruction: unknown) {
    this.#instruction = instruction as Instruction;
  }

  static #of<T>(instruction: Instruction): Parser<T> {
    return new Parser(instruction);
  }

  /** Consumes nothing and gives `value`. */
  static succeed<T>(value: T): Parser<T> {
    return Parser.#of({ op: "succeed", value });
  }

  /** Fails with the error, or with an `"invalid"` `ParseError` of this text. */
  static fail<T = never>(error: string | Error): Parser<T> {
    return Parser.#of({ op: "fail", error });
  }

  /**
   * Consumes exactly `length` bytes, which may be a view of the input.
   *
   * @throws {ParseError} If `length` is not a whole number of 0 or more.
   */
  static bytes(length: number): Parser<Uint8Array>;
  /** Consumes exactly `length` bytes and decodes them. */
  static bytes<T>(length: number, decode: (bytes: Uint8Array) => T): Parser<T>;
  static bytes(
    length: number,
    decode: (bytes: Uint8Array) => unknown = (bytes) => bytes,
  ): Parser<unknown> {
    checkCount(length, "length");
    return Parser.#of({
      op: "take",
      length,
      decode: (bytes, start, end) => decode(bytes.subarray(start, end)),
    });
  }

  /**
   * Consumes up to and including a delimiter, and gives the bytes before it,
   * which may be a view of the input. A string stands for its UTF-8.
   *
   * @throws {RangeError} Unless the delimiter has 1 to 255 bytes.
   */
  static until(delimiter: string | Uint8Array): Parser<Uint8Array>;
  /** Consumes up to and including a delimiter, and decodes the bytes before it. */
  static until<T>(
    delimiter: string | Uint8Array,
    decode: (bytes: Uint8Array) => T,
  ): Parser<T>;
  static until(
    delimiter: string | Uint8Array,
    decode: (bytes: Uint8Array) => unknown = (bytes) => bytes,
  ): Parser<unknown> {
    return Parser.#of({
      op: "scan",
      delimiter: new Delimiter(delimiter),
      piecewise: false,
      decode: (bytes) => decode(bytes),
    });
  }

  /**
   * Like {@linkcode Parser.until}, for content too long to buffer: it gives what
   * has arrived, holding back only what may begin the delimiter. Run it until a
   * piece is the `last`. Where pieces end depends on how the input is cut.
   *
   * @throws {RangeError} Unless the delimiter has 1 to 255 bytes.
   */
  static pieceUntil(delimiter: string | Uint8Array): Parser<Piece> {
    return Parser.#of({
      op: "scan",
      delimiter: new Delimiter(delimiter),
      piecewise: true,
      decode: (bytes, last): Piece => ({ bytes, last }),
    });
  }

  /**
   * An unsigned integer, big-endian unless told otherwise.
   *
   * @throws {RangeError} If `bits` is not an {@linkcode IntegerWidth}.
   */
  static uint(
    bits: IntegerWidth,
    { littleEndian = false }: IntegerOptions = {},
  ): Parser<number> {
    if (!(bits >= 8 && bits <= 48 && bits % 8 === 0)) {
      throw new RangeError(
        `Cannot parse an integer of ${bits} bits: use 8, 16, 24, 32, 40 or 48, or a bigint parser for 64`,
      );
    }
    return Parser.#of({
      op: "take",
      length: bits / 8,
      decode: littleEndian ? readLittleEndian : readBigEndian,
    });
  }

  /** A two's complement integer, big-endian unless told otherwise. */
  static int(bits: IntegerWidth, options?: IntegerOptions): Parser<number> {
    const range = 2 ** bits;
    return Parser.uint(bits, options)
      .map((value) => value < range / 2 ? value : value - range);
  }

  /** An unsigned 64-bit integer, big-endian unless told otherwise. */
  static bigUint64({ littleEndian }: IntegerOptions = {}): Parser<bigint> {
    return Parser.bytes(8, ({ buffer, byteOffset }) => {
      return new DataView(buffer, byteOffset, 8).getBigUint64(0, littleEndian);
    });
  }

  /** A two's complement 64-bit integer, big-endian unless told otherwise. */
  static bigInt64(options?: IntegerOptions): Parser<bigint> {
    return Parser.bigUint64(options).map((value) => BigInt.asIntN(64, value));
  }

  /** Transforms the value. */
  map<U>(transform: (value: T) => U): Parser<U> {
    const inner = this.#instruction;
    return Parser.#of({ op: "map", inner, apply: transform });
  }

  /** Transforms any failure of this parser, truncation and limits included. */
  mapError(transform: (error: Error) => Error): Parser<T> {
    const inner = this.#instruction;
    return Parser.#of({ op: "mapError", inner, apply: transform });
  }

  /** Goes on with the parser that `next` chooses from the value. */
  chain<U>(next: (value: T) => Parser<U>): Parser<U> {
    return Parser.#of({
      op: "chain",
      inner: this.#instruction,
      apply(value) {
        const parser = next(value as T);
        if (parser instanceof Parser) return parser.#instruction;
        throw new TypeError(
          "Cannot chain: the callback gave no Parser; use map() for a plain value",
        );
      },
    });
  }

  /** Runs this parser `count` times and lists the values. */
  repeat(count: number): Parser<T[]> {
    checkCount(count, "count");
    // The list is made inside the chain so that each run has its own.
    return Parser.succeed(undefined).chain(() => {
      const values: T[] = [];
      const done = Parser.succeed(values);
      const more: Parser<T[]> = this.chain((value) =>
        values.push(value) < count ? more : done
      );
      return count > 0 ? more : done;
    });
  }

  /**
   * Starts on an input that arrives in chunks.
   *
   * @example
   * ```ts
   * import { Parser } from "@tercel/net/parser";
   * import { assertEquals } from "@std/assert";
   *
   * const run = Parser.uint(16).start();
   * assertEquals(run.push(Uint8Array.of(1)), undefined);
   * assertEquals(run.push(Uint8Array.of(2, 3)), {
   *   value: 0x0102,
   *   rest: Uint8Array.of(3),
   * });
   * ```
   */
  start(options: ParserOptions = {}): ParserRun<T> {
    return new Machine(this.#instruction, options);
  }

  /**
   * Parses bytes that hold exactly one value.
   *
   * @throws {ParseError} If they hold less or more, or the format refuses them.
   */
  parse(bytes: Uint8Array, options?: ParserOptions): T {
    const run = this.start(options);
    const { value, rest } = run.push(bytes) ?? run.end();
    if (rest.length === 0) return value;
    throw new ParseError(
      "trailing",
      `Cannot parse: the value ends after ${
        bytes.length - rest.length
      } of ${bytes.length} bytes`,
    );
  }
}

/** A count usually comes from the input, so a bad one is the input's fault. */
function checkCount(count: number, name: string): void {
  if (Number.isInteger(count) && count >= 0) return;
  throw new ParseError(
    "invalid",
    `Cannot parse: a ${name} is ${count}, not a whole number of 0 or more`,
  );
}

function readBigEndian(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  while (start < end) value = value * 256 + bytes[start++];
  return value;
}

function readLittleEndian(
  bytes: Uint8Array,
  start: number,
  end: number,
): number {
  let value = 0;
  while (end > start) value = value * 256 + bytes[--end];
  return value;
}
