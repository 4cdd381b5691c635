/**
 * Makes the headers of a `Response` true of the bytes that will be sent.
 *
 * @module
 */
import {
  type Field,
  type Fields,
  getField,
  isConnectionField,
  splitTokens,
  toFields,
} from "../http/fields.ts";

/** The fields to send, before anything is known of the body. */
export function responseFields(response: Response, request: Fields): Field[] {
  let fields = toFields(response.headers);
  if (response.type !== "basic") return fields;
  // It came from `fetch`, with fields about another connection...
  const hopByHop = splitTokens(getField(fields, "connection"));
  fields = fields.filter(([name]) =>
    !isConnectionField(name) && !hopByHop.includes(name)
  );
  // ...and about a coding that `fetch` has undone, unless it was asked for a
  // range or for identity. What our client asked is our best sign of that.
  const coding = getField(fields, "content-encoding")?.toLowerCase();
  const untouched = response.status === 206 ||
    (coding === "gzip" && (getField(request, "range") !== undefined ||
      getField(request, "accept-encoding") === "identity"));
  const decoded = (coding === "gzip" || coding === "br") && !untouched;
  return decoded ? withoutCoding(fields) : fields;
}

/** Whether the body's first bytes should be checked with `correctCoding`. */
export function claimsGzip(status: number, fields: Fields): boolean {
  return status !== 206 && getField(fields, "content-encoding") === "gzip";
}

/**
 * Middleware that rebuilds a response from `fetch` hides where it came from,
 * but gzip can be told by its first bytes.
 */
export function correctCoding(fields: Field[], first: Uint8Array): Field[] {
  const isGzip = first[0] === 0x1f && (first.length === 1 || first[1] === 0x8b);
  return isGzip ? fields : withoutCoding(fields);
}

export function withoutLength(fields: Field[]): Field[] {
  return fields.filter((field) => field[0] !== "content-length");
}

function withoutCoding(fields: Field[]): Field[] {
  return withoutLength(fields).filter(([name]) => name !== "content-encoding");
}
