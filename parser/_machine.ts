/**
 * Runs a parser. A parser is a tree of instructions, walked with a stack on
 * the heap, so that no chain is too long for the call stack.
 *
 * @module
 */
import { toError } from "../_internal/async.ts";
import { EMPTY } from "../_internal/bytes.ts";
import { ParseError } from "./errors.ts";
import type { Parsed, ParserOptions, ParserRun } from "./run.ts";

/** Takes offsets rather than a view, to save one for each integer. */
export type Decode = (bytes: Uint8Array, start: number, end: number) => unknown;

export type Instruction =
  | { op: "succeed"; value: unknown }
  | { op: "fail"; error: string | Error }
  | { op: "take"; length: number; decode: Decode }
  | Wrapper;

type Wrapper =
  | { op: "map"; inner: Instruction; apply(value: unknown): unknown }
  | { op: "chain"; inner: Instruction; apply(value: unknown): Instruction }
  | { op: "mapError"; inner: Instruction; apply(error: Error): Error };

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
          const rest = chunk.subarray(this.#position - base);
          this.#next = this.#root;
          this.#buffer = EMPTY;
          this.#buffered = this.#position = 0;
          return { value: value as T, rest };
        }
        next = wrapper.apply(value);
      }
    } catch (thrown) {
      this.#buffered = base;
      throw this.#failure = this.#unwind(toError(thrown));
    }
  }

  /**
   * Buffers the value up to `end`. The buffer doubles, which keeps time linear,
   * and grows with the bytes that arrive rather than the length they claim.
   */
  #keep(chunk: Uint8Array, base: number, end: number): void {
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

/** The next of a series of values. One that takes no bytes would never end. */
export function pushRepeated<T>(
  run: ParserRun<T>,
  chunk: Uint8Array,
): Parsed<T> | undefined {
  if (chunk instanceof Uint8Array && chunk.length === 0) return undefined;
  const parsed = run.push(chunk);
  if (parsed?.rest.length === chunk.length) {
    throw new TypeError("Cannot repeat a parser that consumes no bytes");
  }
  return parsed;
}
