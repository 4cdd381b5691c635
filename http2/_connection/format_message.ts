/**
 * From heads and trailers to the fields of a block. All is checked here, before
 * the encoder's table changes.
 *
 * @module
 */
import {
  checkOutgoingField,
  checkOutgoingLength,
  type Field,
  type Fields,
  isConnectionField,
  isForbiddenTrailer,
  isToken,
  splitTokens,
  trimWhitespace,
} from "../../http/fields.ts";
import {
  checkOutgoingRequest,
  type RequestHead,
  type ResponseHead,
} from "../../http/head.ts";
import { isOwnDate } from "../../http/internal.ts";

/** A block, with the `content-length` that it declares. */
export interface Block {
  readonly fields: Fields;
  readonly length: number | undefined;
}

const OK: Field = [":status", "200"];

/** RFC 9113 §8.3.1, §8.5 and RFC 8441 §4 */
export function formatRequest(head: RequestHead): Block {
  checkOutgoingRequest(head);
  const { method, scheme, authority, path, upgrade } = head;
  const block: Field[] = [[":method", upgrade ? "CONNECT" : method]];
  if (method !== "CONNECT") {
    if (scheme === "") throw new TypeError("Cannot send request: no scheme");
    block.push([":scheme", scheme], [":path", path]);
  }
  if (authority !== "") block.push([":authority", authority]);
  if (upgrade !== undefined) {
    if (!isToken(upgrade)) {
      throw new TypeError("Cannot send request: upgrade must be one token");
    }
    block.push([":protocol", upgrade]);
  }
  return append(block, head.fields, true);
}

/** `withLength` is false where RFC 9110 §8.6 forbids `content-length`. */
export function formatResponse(head: ResponseHead, withLength: boolean): Block {
  const { status, fields } = head;
  const block = [status === 200 ? OK : [":status", String(status)] as const];
  return append(block, fields, withLength);
}

export function formatTrailers(trailers: Fields): Fields {
  return append([], trailers, false).fields
    .filter((field) => !isForbiddenTrailer(field[0]));
}

/** Leaves out what belongs to an HTTP/1 connection (RFC 9113 §8.2.2). */
function append(block: Field[], fields: Fields, withLength: boolean): Block {
  let length: number | undefined;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i];
    if (isOwnDate(field)) {
      block.push(field);
      continue;
    }
    // A length is checked below.
    const name = field[0] === "content-length"
      ? field[0]
      : checkOutgoingField(field);
    let value = trimWhitespace(field[1]);
    if (name === "content-length") {
      if (!withLength) continue;
      length = checkOutgoingLength(value, length);
    } else if (name === "te") {
      if (!splitTokens(value).includes("trailers")) continue;
      value = "trailers";
    } else if (name === "host" || isConnectionField(name)) {
      continue;
    }
    block.push(name === field[0] && value === field[1] ? field : [name, value]);
  }
  return { fields: block, length };
}
