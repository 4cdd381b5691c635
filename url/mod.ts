/**
 * Percent-encoding, nested queries, forms and uploads, references and paths.
 *
 * @example
 * ```ts
 * import { decodeQuery, encodeQuery } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(decodeQuery("user[tags][]=a"), { user: { tags: ["a"] } });
 * assertEquals(encodeQuery({ user: { tags: ["a"] } }), "user[tags][]=a");
 * ```
 *
 * @module
 */
export { decodeQuery } from "./decode_query.ts";
export { encodeQuery } from "./encode_query.ts";
export { UrlError, type UrlErrorKind } from "./errors.ts";
export {
  type CharsetOptions,
  escape,
  escapeFragment,
  escapePath,
  unescape,
  unescapePath,
} from "./escape.ts";
export {
  type MultipartLimits,
  type MultipartOptions,
  type MultipartPart,
} from "./multipart.ts";
export {
  joinPath,
  type LocalPathOptions,
  normalizePath,
  simplifyPath,
  toLocalPath,
} from "./path.ts";
export type {
  Query,
  QueryInit,
  QueryInitValue,
  QueryLimits,
  QueryOptions,
  QueryValue,
} from "./query.ts";
export { assignQueryValue, splitQueryKey } from "./query_key.ts";
export {
  type Form,
  type FormOptions,
  type FormValue,
  type MultipartFormOptions,
  readForm,
} from "./read_form.ts";
export { readMultipart } from "./read_multipart.ts";
export { Reference, type ReferenceInit } from "./reference.ts";
export { type QueryPair, scanQuery } from "./scan_query.ts";
