/**
 * Assertions for parsers, for any `deno test`. They take a `Parser`, or any
 * other incremental parser as an {@linkcode IncrementalParser}. Input is a
 * string or bytes, converted through UTF-8 to what the parser takes.
 *
 * @example
 * ```ts
 * import { Parser } from "@tercel/net/parser";
 * import {
 *   assertFails,
 *   assertLeaves,
 *   assertParses,
 *   assertSameWhenCut,
 * } from "@tercel/net/parser/testing";
 *
 * const pair = Parser.uint(8).repeat(2);
 * assertParses(pair, "AB", [65, 66]);
 * assertLeaves(pair, "ABC", "C");
 * assertFails(pair, "A");
 * assertSameWhenCut(pair, "ABC");
 * ```
 *
 * @module
 */
import { AssertionError } from "node:assert";
import { isDeepStrictEqual } from "node:util";
import { concat, decodeLatin1 } from "../_internal/bytes.ts";
import { inspect as inspectValue } from "../_runtime/host.ts";
import { type Cuts, waysToCut } from "./_cuts.ts";

/** One pass of a parser over one input. It fails by throwing. */
export interface IncrementalRun<T, Chunk> {
  /**
   * Takes the next chunk, which may be empty. Gives a result if the parser is
   * done, and is then not called again. `rest` is this chunk's unconsumed part.
   */
  push(chunk: Chunk): { value: T; rest?: Chunk } | undefined | void;
  /** Called at the end of the input, unless `push` gave a result. */
  end(): { value: T; rest?: Chunk };
}

/**
 * Anything that parses in chunks: of bytes, or with `text: true` of strings.
 *
 * @example A decoder that gives its output piece by piece
 * ```ts
 * import {
 *   assertSameWhenCut,
 *   type IncrementalParser,
 * } from "@tercel/net/parser/testing";
 *
 * const utf8: IncrementalParser<string> = {
 *   start() {
 *     const decoder = new TextDecoder("utf-8", { fatal: true });
 *     let text = "";
 *     return {
 *       push(chunk: Uint8Array) {
 *         text += decoder.decode(chunk, { stream: true });
 *       },
 *       end: () => ({ value: text + decoder.decode() }),
 *     };
 *   },
 * };
 * assertSameWhenCut(utf8, "café");
 * ```
 */
export type IncrementalParser<T> =
  | { text?: false; start(): IncrementalRun<T, Uint8Array> }
  | { text: true; start(): IncrementalRun<T, string> };

/** What the assertions take as input. */
export type ParserInput = string | Uint8Array;

/** Options for {@linkcode assertSameWhenCut}. */
export interface CutOptions {
  /**
   * About how many single cuts to try. A longer input is cut near both ends and
   * at even steps between.
   *
   * @default {2048}
   */
  maxCuts?: number;
}

type Outcome<T> = { value: T; rest: ParserInput } | { error: unknown };

/** Asserts that the input parses, and gives the value. */
export function assertSucceeds<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
): T {
  return expectSuccess(parser, input, () => true, () => "to succeed");
}

/** Asserts that the input parses to a value deeply equal to `expected`. */
export function assertParses<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
  expected: NoInfer<T>,
): void {
  expectSuccess(
    parser,
    input,
    (value) => isDeepStrictEqual(value, expected),
    () => `to give ${inspect(expected)}`,
  );
}

/** Asserts that the input parses to a value that satisfies the predicate. */
export function assertSatisfies<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
  predicate: (value: T) => boolean,
): void {
  expectSuccess(
    parser,
    input,
    (value) => predicate(value),
    () => `to give a value that satisfies ${predicate}`,
  );
}

/** Asserts that the input parses and leaves exactly `expected` unconsumed. */
export function assertLeaves<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
  expected: ParserInput,
): void {
  expectSuccess(
    parser,
    input,
    (_, rest) => isDeepStrictEqual(rest, convert(parser, expected)),
    () => `to leave ${show(expected)}`,
  );
}

/**
 * Asserts that the input is refused, and gives the error. If they are given,
 * the error must be of class `type` and its message must contain `includes`.
 */
export function assertFails<E extends Error = Error>(
  parser: IncrementalParser<unknown>,
  input: ParserInput,
  type?: abstract new (...args: never[]) => E,
  includes = "",
): E {
  const outcome = feed(parser, convert(parser, input), []);
  if ("error" in outcome && (!type || outcome.error instanceof type)) {
    const { error } = outcome;
    const message = error instanceof Error ? error.message : String(error);
    if (message.includes(includes)) return error as E;
  }
  const named = type ? ` with ${type.name}` : "";
  const saying = includes ? `, saying ${inspect(includes)}` : "";
  throw failure(`to fail${named}${saying}`, input, outcome);
}

/**
 * Asserts that the outcome is the same however the input is cut: in two at
 * every position, into small even chunks down to single bytes or code units,
 * and at scattered positions with empty chunks among them. The same outcome is
 * an equal value and rest, or an error of the same name and message.
 */
export function assertSameWhenCut(
  parser: IncrementalParser<unknown>,
  input: ParserInput,
  { maxCuts = 2048 }: CutOptions = {},
): void {
  const converted = convert(parser, input);
  const whole = feed(parser, converted, []);
  for (const cuts of waysToCut(converted.length, maxCuts)) {
    const cut = feed(parser, converted, cuts);
    if (isDeepStrictEqual(comparable(cut), comparable(whole))) continue;
    const where = cuts.slice(0, 20).join(", ") + (cuts[20] ? ", …" : "");
    throw failure(
      `to do the same when cut at ${where}`,
      input,
      cut,
      `\n  uncut:   ${describe(whole)}`,
    );
  }
}

function expectSuccess<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
  accept: (value: T, rest: ParserInput) => boolean,
  expectation: () => string,
): T {
  const outcome = feed(parser, convert(parser, input), []);
  if ("value" in outcome && accept(outcome.value, outcome.rest)) {
    return outcome.value;
  }
  throw failure(expectation(), input, outcome);
}

function convert(
  parser: IncrementalParser<unknown>,
  input: ParserInput,
): ParserInput {
  if (typeof input === "string") {
    return parser.text ? input : new TextEncoder().encode(input);
  }
  // A plain copy, because a Buffer's slice() is a view and equals no Uint8Array.
  if (!parser.text) return new Uint8Array(input);
  return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })
    .decode(input);
}

function feed<T>(
  parser: IncrementalParser<T>,
  input: ParserInput,
  cuts: Cuts,
): Outcome<T> {
  const run = parser.start() as IncrementalRun<T, ParserInput>;
  let fed = 0;
  try {
    let result;
    for (const end of [...cuts, input.length]) {
      // Each chunk is a copy, so a parser may decode in place.
      result = run.push(input.slice(fed, fed = end));
      if (result) break;
    }
    const { value, rest = input.slice(0, 0) } = result || run.end();
    const unfed = input.slice(fed);
    return typeof unfed === "string"
      ? { value, rest: rest + unfed }
      : { value, rest: concat([rest as Uint8Array, unfed]) };
  } catch (error) {
    return { error };
  }
}

function comparable(outcome: Outcome<unknown>): unknown {
  return "error" in outcome && outcome.error instanceof Error
    ? [outcome.error.name, outcome.error.message]
    : outcome;
}

function failure(
  expectation: string,
  input: ParserInput,
  outcome: Outcome<unknown>,
  more = "",
): Error {
  const error = new AssertionError({
    message: `Expected the parser ${expectation}\n  input:   ${show(input)}` +
      `\n  outcome: ${describe(outcome)}${more}`,
  });
  if ("error" in outcome) error.cause = outcome.error;
  return error;
}

function describe(outcome: Outcome<unknown>): string {
  if ("value" in outcome) {
    return `gave ${inspect(outcome.value)}, leaving ${show(outcome.rest)}`;
  }
  const { error } = outcome;
  return `failed with ${error instanceof Error ? error : inspect(error)}`;
}

/** Text in quotes. Bytes in hex, and as text too if they are all printable. */
function show(input: ParserInput): string {
  if (typeof input === "string") return inspect(input);
  const shown = input.subarray(0, 256);
  const hex = Array.from(shown, (byte) => byte.toString(16).padStart(2, "0"));
  if (input.length > shown.length) hex.push(`… ${input.length} bytes in all`);
  const text = decodeLatin1(shown);
  return `<${hex.join(" ")}>${
    /^[ -~\t\r\n]+$/.test(text) ? ` ${inspect(text)}` : ""
  }`;
}

function inspect(value: unknown): string {
  return inspectValue(value, { depth: 8, maxStringLength: 1000 });
}
