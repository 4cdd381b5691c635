/**
 * Makes the headers of a `Response` true of the bytes that will be sent. The
 * runtime's `fetch` decodes a body but keeps the fields that describe the
 * coding, so a response that is passed on must lose them.
 *
 * @module
 */
import {
  type Fields,
  getField,
  isConnectionField,
  splitTokens,
} from "../fields.ts";
import { messages } from "./chosen_access.ts";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";

/** The codings that `fetch` undoes. */
const UNDONE = IS_DENO
  ? /^(?:gzip|br)$/
  : IS_BUN
  ? /^(?:gzip|br|deflate|zstd)$/
  : /^(?:(?:(?:x-)?gzip|br|deflate|zstd) *(?:, *|$))+$/;

/** The fields of a response, less any about the connection that `fetch` used. */
export function responseFields(response: Response): Fields {
  const fields = messages.fieldsOf(response);
  if (!isFetched(response)) return fields;
  const hopByHop = splitTokens(getField(fields, "connection"));
  const endToEnd = fields.filter(([name]) =>
    !isConnectionField(name) && !hopByHop.includes(name)
  );
  return messages.wasDecoded(response) ? withoutCoding(endToEnd) : endToEnd;
}

/** The response's coding, if `fetch` may have undone it and nothing tells. */
export function doubtfulCoding(
  response: Response,
  fields: Fields,
): string | undefined {
  const coding = getField(fields, "content-encoding")?.toLowerCase();
  if (coding === undefined || !UNDONE.test(coding)) return undefined;
  const known = isFetched(response) &&
    messages.wasDecoded(response) !== undefined;
  return known || response.status === 206 ? undefined : coding;
}

/**
 * Settles a {@linkcode doubtfulCoding}. gzip shows in its `first` bytes, even
 * after middleware has rebuilt the response. Otherwise a response from `fetch`
 * counts as decoded: `fetch` leaves a body alone only if it asked for a range
 * or for identity, and a server seldom answers that with a whole encoded body.
 */
export function correctCoding(
  response: Response,
  fields: Fields,
  first?: Uint8Array,
): Fields {
  const coding = doubtfulCoding(response, fields);
  if (coding === undefined) return fields;
  const decoded = coding === "gzip" && first?.length
    ? first[0] !== 0x1f || (first[1] ?? 0x8b) !== 0x8b
    : isFetched(response);
  return decoded ? withoutCoding(fields) : fields;
}

/** Whether the runtime's `fetch` made this response. */
export function isFetched(response: Response): boolean {
  return response.type === "basic";
}

export function withoutLength(fields: Fields): Fields {
  return fields.filter((field) => field[0] !== "content-length");
}

function withoutCoding(fields: Fields): Fields {
  return withoutLength(fields).filter(([name]) => name !== "content-encoding");
}
