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
} from "../fields.ts";

/** The fields of a response, less any about the connection that `fetch` used. */
export function responseFields(response: Response): Field[] {
  const fields = toFields(response.headers);
  if (response.type !== "basic") return fields;
  const hopByHop = splitTokens(getField(fields, "connection"));
  return fields.filter(([name]) =>
    !isConnectionField(name) && !hopByHop.includes(name)
  );
}

/** The coding that `fetch` would have undone, had this response come from it. */
export function undoableCoding(
  response: Response,
  fields: Fields,
): "gzip" | "br" | undefined {
  const coding = getField(fields, "content-encoding")?.toLowerCase();
  if (coding !== "gzip" && coding !== "br") return undefined;
  return response.status === 206 ? undefined : coding;
}

/**
 * `fetch` decodes a body but keeps the fields that describe the coding, and no
 * public API tells that it has. gzip shows in its `first` bytes, even after
 * middleware has rebuilt the response. Failing that, it counts as decoded:
 * `fetch` leaves a body alone only if it asked for a range or for identity, and
 * a server seldom answers that with a whole encoded body.
 */
export function correctCoding(
  response: Response,
  fields: Field[],
  first?: Uint8Array,
): Field[] {
  const coding = undoableCoding(response, fields);
  if (coding === undefined) return fields;
  const decoded = coding === "gzip" && first !== undefined
    ? first[0] !== 0x1f || (first[1] ?? 0x8b) !== 0x8b
    : response.type === "basic";
  if (!decoded) return fields;
  return withoutLength(fields).filter(([name]) => name !== "content-encoding");
}

export function withoutLength(fields: Field[]): Field[] {
  return fields.filter((field) => field[0] !== "content-length");
}
