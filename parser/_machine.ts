/**
 * Runs a parser. A parser is a tree of instructions, walked with a stack on
 * the heap, so that no chain is too long for the call stack.
 *
 * The walk goes down to a leaf, which consumes bytes and gives a value. That
 * value goes back up through each `map` until a `chain` chooses the next tree.
 * A leaf that lacks bytes suspends the walk until the next chunk. A value that
 * lies in one chunk is read in place; one that spans chunks is buffered from
 * its first byte, and offsets count from there.
 *
 * @module
 */
import { toError } from "../_internal/async.ts";
import { EMPTY } from "../_internal/bytes.ts";
import type { Delimiter } from "./_delimiter.ts";
import { ParseError } from "./errors.ts";
import type { Parsed, ParserOptions, ParserRun } from "./run.ts";

/** Takes offsets rather than a view, which saves an object for each integer. */
export type Decode = (bytes: Uint8Array, start: number, end: number) => unknown;

export type Instruction =
  | { op: "succeed"; value: unknown }
  | { op: "fail"; error: string | Error }
  | { op: "take"; length: number; decode: Decode }
  | Scan
  | Wrapper;

/** Consumes up to and including a delimiter. */
interface Scan {
  op: "scan";
  delimiter: Delimiter;
  /** Whether the bytes at hand are a value when the delimiter is not among them. */
  piecewise: boolean;
  decode(bytes: Uint8Array, found: boolean): unknown;
}

type Wrapper =
  | { op: "map"; inner: Instruction; apply(value: unknown): unknown }
  | { op: "chain"; inner: Instruction; apply(value: unknown): Instruction }
  | { op: "mapError"; inner: Instruction; apply(error: Error): Error };

const SUSPENDED = Symbol("suspended");

export class Machine<T> implements ParserRun<T> {
  readonly #root: Instruction;
  readonly #maxLength: number;
  readonly #stack: Wrapper[] = [];
  #next: Instruction;
  /** The current value's bytes, once it spans chunks. Values keep views of it. */
  #buffer: Uint8Array = EMPTY;
  #buffered = 0;
  /** How many of the current value's bytes are decoded. */
  #position = 0;
  /** No delimiter starts before this offset, so a resumed scan starts here. */
  #scanned = 0;
  #failure: Error | undefined;

  constructor(root: Instruction, { maxLength = 2 ** 24 }: ParserOptions) {
    if (!(maxLength >= 0)) {
      throw new RangeError(
        `Cannot start parser: maxLength is ${maxLength}, not 0 or more`,
      );
    }
    this.#root = this.#next = root;
    this.#maxLength = maxLength;
  }

  get pending(): Uint8Array {
    return this.#buffer.subarray(0, this.#buffered);
  }

  push(chunk: Uint8Array): Parsed<T> | undefined {
    if (!(chunk instanceof Uint8Array)) {
      throw new TypeError(
        `Cannot parse: a chunk is of type ${typeof chunk}, not Uint8Array`,
      );
    }
    return this.#run(chunk, false);
  }

  end(): Parsed<T> {
    return this.#run(EMPTY, true)!;
  }

  #run(chunk: Uint8Array, last: boolean): Parsed<T> | undefined {
    if (this.#failure) throw this.#failure;
    const stack = this.#stack;
    // Where the chunk begins within the value. At 0, it is read in place.
    const base = this.#buffered;
    let next = this.#next;
    try {
      for (;;) {
        let value: unknown;
        if (next.op === "succeed") {
          value = next.value;
        } else if (next.op === "fail") {
          const { error } = next;
          throw typeof error === "string"
            ? new ParseError("invalid", error)
            : error;
        } else if (next.op === "take") {
          const start = this.#position;
          const end = start + next.length;
          if (end > this.#maxLength) throw tooLong(end, this.#maxLength);
          if (end > base + chunk.length) {
            if (last) throw truncated(base, end);
            this.#keep(chunk, base, base + chunk.length);
            this.#next = next;
            return undefined;
          }
          if (base > 0) this.#keep(chunk, base, end);
          this.#position = end;
          value = next.decode(base > 0 ? this.#buffer : chunk, start, end);
        } else if (next.op === "scan") {
          value = this.#scan(next, chunk, base, last);
          if (value === SUSPENDED) {
            this.#next = next;
            return undefined;
          }
        } else {
          stack.push(next);
          next = next.inner;
          continue;
        }

        let wrapper = stack.pop();
        for (; wrapper && wrapper.op !== "chain"; wrapper = stack.pop()) {
          if (wrapper.op === "map") value = wrapper.apply(value);
        }
        if (wrapper === undefined) {
          const end = this.#position;
          const rest = chunk.subarray(Math.max(0, end - base));
          this.#next = this.#root;
          // A piece can end inside an earlier chunk, where a delimiter may start.
          this.#buffer = end < base ? this.#buffer.slice(end, base) : EMPTY;
          this.#buffered = this.#buffer.length;
          this.#position = this.#scanned = 0;
          return { value: value as T, rest };
        }
        next = wrapper.apply(value);
      }
    } catch (thrown) {
      this.#buffered = base;
      throw this.#failure = this.#unwind(toError(thrown));
    }
  }

  #scan(scan: Scan, chunk: Uint8Array, base: number, last: boolean): unknown {
    const { delimiter } = scan;
    const start = this.#position;
    const end = Math.min(base + chunk.length, this.#maxLength);
    if (base > 0) this.#keep(chunk, base, end);
    const bytes = base > 0 ? this.#buffer : chunk;
    const at = delimiter.find(bytes, Math.max(start, this.#scanned), end);
    const found = at + delimiter.length <= end;
    if (found || (scan.piecewise && at > start)) {
      this.#position = found ? at + delimiter.length : at;
      return scan.decode(bytes.subarray(start, at), found);
    }
    const least = at + delimiter.length;
    if (end === this.#maxLength) throw tooLong(end + 1, this.#maxLength);
    if (last) throw truncated(base, least);
    this.#keep(chunk, base, end);
    this.#scanned = at;
    return SUSPENDED;
  }

  /**
   * Buffers the value up to `end`. The buffer doubles, which keeps time linear,
   * and grows with the bytes that arrive rather than the length they claim.
   */
  #keep(chunk: Uint8Array, base: number, end: number): void {
    if (end <= this.#buffered) return;
    if (end > this.#buffer.length) {
      const doubled = Math.min(this.#buffer.length * 2, this.#maxLength);
      const grown = new Uint8Array(Math.max(end, doubled));
      grown.set(this.pending);
      this.#buffer = grown;
    }
    const from = this.#buffered;
    this.#buffer.set(chunk.subarray(from - base, end - base), from);
    this.#buffered = end;
  }

  #unwind(error: Error): Error {
    for (let wrapper; (wrapper = this.#stack.pop());) {
      if (wrapper.op !== "mapError") continue;
      try {
        error = toError(wrapper.apply(error));
      } catch (thrown) {
        error = toError(thrown);
      }
    }
    return error;
  }
}

function tooLong(length: number, limit: number): ParseError {
  return new ParseError(
    "limit",
    `Cannot parse: a value of at least ${length} bytes is over the limit of ${limit}`,
  );
}

function truncated(received: number, needed: number): ParseError {
  return new ParseError(
    "truncated",
    `Cannot parse: the input ended after ${received} of at least ${needed} bytes`,
  );
}

/**
 * Parses the next of a series of values. It refuses one that takes no bytes,
 * which would loop for ever.
 */
export function pushRepeated<T>(
  run: ParserRun<T>,
  chunk: Uint8Array,
): Parsed<T> | undefined {
  if (chunk instanceof Uint8Array && chunk.length === 0) return undefined;
  const { length } = run.pending;
  const parsed = run.push(chunk);
  if (parsed?.rest.length === chunk.length && run.pending.length === length) {
    throw new TypeError("Cannot repeat a parser that consumes no bytes");
  }
  return parsed;
}
