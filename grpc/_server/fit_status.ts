/**
 * Keeps a status within what its caller accepts. An HTTP/2 client may answer a
 * block of fields that is too large by closing the whole connection.
 *
 * @module
 */
import type { Fields } from "../../http/fields.ts";
import type { ErrorContent } from "../_wire/connect_status.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status } from "../status.ts";
import { encodeFailure, encodeStatus, trailersWith } from "../status_fields.ts";

/** What each field counts beside its text (RFC 9113 §6.5.2). */
const FIELD_OVERHEAD = 32;
/**
 * The most bytes that one character of status text takes: 9 percent-encoded,
 * and 4 more for its copy in the details.
 */
const MOST_PER_CHARACTER = 13;
/** The most that one character takes in JSON, as `\u0000`. */
const MOST_PER_JSON_CHARACTER = 6;
const CUT = " [cut short: too long for the caller]";
const DROPPED = " [trailers and details dropped: too large for the caller]";

/** The size that a peer's header limit is compared with. */
export function sizeOfFields(fields: Fields): number {
  let size = 0;
  for (const [name, value] of fields) {
    size += name.length + value.length + FIELD_OVERHEAD;
  }
  return size;
}

export function metadataTooLarge(
  which: "headers" | "trailers",
  size: number,
  limit: number,
): GrpcError {
  return new GrpcError(
    Status.RESOURCE_EXHAUSTED,
    `Cannot send response ${which}: their ${size} bytes pass the caller's limit of ${limit}`,
  );
}

/** An error keeps its code when the headers beside it do not fit. */
export function withDroppedHeaders(error: GrpcError): GrpcError {
  const note = " [metadata dropped: too large for the caller]";
  return new GrpcError(error.code, error.message + note, {
    details: error.details,
    trailers: Metadata.fromFields(trailersWith(error)),
  });
}

/**
 * The trailer fields for a status, in at most `room` bytes. An error keeps its
 * code: its text is cut first, and then its trailers and details are dropped. A
 * success whose trailers do not fit becomes RESOURCE_EXHAUSTED.
 *
 * @param textRoom The size past which text is cut even if there is `room`.
 */
export function fitStatus(
  error: GrpcError | undefined,
  trailers: Metadata | undefined,
  room: number,
  textRoom: number,
): { code: Status; fields: Fields } {
  const code = error?.code ?? Status.OK;
  const fits = (fields: Fields, most = room) => sizeOfFields(fields) <= most;
  if (error === undefined) {
    const fields = encodeStatus(undefined, trailers);
    if (fits(fields)) return { code, fields };
    const excess = metadataTooLarge("trailers", sizeOfFields(fields), room);
    return fitStatus(excess, undefined, room, textRoom);
  }
  const { message } = error;
  const most = room === Infinity ? textRoom : room;
  // Encoding text that cannot fit would only hold up the event loop.
  if (message.length <= most) {
    const fields = encodeStatus(error, trailers);
    if (fits(fields, most)) return { code, fields };
  }
  const shortest = encodeFailure(error, CUT, trailers);
  const spare = most - sizeOfFields(shortest);
  if (spare >= 0 || room === Infinity) {
    // With no known limit, large trailers are sent, beside a part of the text.
    const text = cut(message, (spare < 0 ? most : spare) / MOST_PER_CHARACTER);
    return { code, fields: encodeFailure(error, text, trailers) };
  }
  const bare = (text: string) => encodeStatus(new GrpcError(code, text));
  const left = room - sizeOfFields(bare(CUT + DROPPED));
  const text = left < 0
    ? ""
    : cut(message, left / MOST_PER_CHARACTER) + DROPPED;
  return { code, fields: bare(text) };
}

/** An error whose text takes at most half of `room` bytes of JSON. */
export function fitError(error: GrpcError, room: number): ErrorContent {
  const { code, message, details } = error;
  const most = room / 2 / MOST_PER_JSON_CHARACTER;
  return { code, message: cut(message, most), details };
}

function cut(text: string, length: number): string {
  return text.length <= length ? text : text.slice(0, length) + CUT;
}
