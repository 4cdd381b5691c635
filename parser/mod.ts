/**
 * Incremental parsing of formats built on lengths or delimiters. Assertions
 * for testing parsers are in `@tercel/net/parser/testing`.
 *
 * @example
 * ```ts
 * import { Parser } from "@tercel/net/parser";
 * import { assertEquals } from "@std/assert";
 *
 * const list = Parser.uint(8).chain((count) => Parser.int(16).repeat(count));
 * assertEquals(list.parse(Uint8Array.of(2, 0, 7, 255, 255)), [7, -1]);
 * ```
 *
 * @module
 */
export { ParseError, type ParseErrorKind } from "./errors.ts";
export {
  type IntegerOptions,
  type IntegerWidth,
  Parser,
  type Piece,
} from "./parser.ts";
export { ParserStream } from "./parser_stream.ts";
export {
  processChunks,
  type ProcessOptions,
  type ProcessResult,
  type SourceChunk,
} from "./process.ts";
export type { Parsed, ParserOptions, ParserRun } from "./run.ts";
