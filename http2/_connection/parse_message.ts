/**
 * From decoded fields to heads and trailers (RFC 9113 §8.2 and §8.3). What is
 * malformed throws a stream error.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";
import { ProtocolError } from "../../http/errors.ts";
import {
  type Field,
  type Fields,
  isConnectionField,
  isFieldValue,
  isForbiddenTrailer,
  isToken,
  parseContentLength,
  trimWhitespace,
} from "../../http/fields.ts";
import {
  isConnectTarget,
  isScheme,
  isTarget,
  type RequestHead,
  type ResponseHead,
} from "../../http/head.ts";

/** A head, with the `content-length` that it declares. */
export interface Message<Head> {
  readonly head: Head;
  readonly length: number | undefined;
}

const NAME = /^[!#$%&'*+\-.^_`|~0-9a-z]+$/;
const STATUS = /^[1-9]\d\d$/;

/**
 * The regular fields of the last block that passed. A peer's next block mostly
 * names the same entries of the HPACK table, which need no second check.
 */
let passed: Fields = [];

/** The regular fields of a block, checked in one pass. */
class Section {
  readonly fields: Field[] = [];
  length: number | undefined = undefined;
  host: string | undefined = undefined;

  constructor(block: Fields, start: number) {
    const { fields } = this;
    let cookie = -1;
    for (let i = start; i < block.length; i++) {
      let field = block[i];
      if (field !== passed[fields.length]) field = checkField(field);
      const name = field[0];
      const value = field[1];
      if (name === "content-length") {
        this.length = parseContentLength(value, this.length);
      } else if (name === "host") {
        if (this.host !== undefined) {
          throw new ProtocolError("host is repeated");
        }
        this.host = value;
      } else if (name === "cookie") {
        // §8.2.3
        if (cookie !== -1) {
          fields[cookie] = [name, `${fields[cookie][1]}; ${value}`];
          continue;
        }
        cookie = fields.length;
      }
      fields.push(field);
    }
    passed = fields;
  }
}

/**
 * §8.2.1 and §8.2.2. White space around a value is trimmed, as on HTTP/1, though
 * the RFC calls it malformed: nginx sends it, and browsers and curl accept it.
 */
function checkField(field: Field): Field {
  const name = field[0];
  const value = trimWhitespace(field[1]);
  if (!NAME.test(name)) {
    throw new ProtocolError(
      name[0] === ":"
        ? `The pseudo-header field ${quote(name)} is out of place`
        : `The field name ${quote(name)} is not a lower-case token`,
    );
  }
  // The value is not shown, since it may be a secret.
  if (!isFieldValue(value)) {
    throw new ProtocolError(`The value of ${quote(name)} has a CR, LF or NUL`);
  }
  if (
    isConnectionField(name) ||
    (name === "te" && value.toLowerCase() !== "trailers")
  ) throw new ProtocolError(`"${name}" has no place in HTTP/2`);
  return value.length === field[1].length ? field : [name, value];
}

/** §8.3.1, §8.5 and RFC 8441 §4 */
export function parseRequest(
  block: Fields,
  extendedConnect: boolean,
): Message<RequestHead> {
  let method, scheme, authority, path, upgrade: string | undefined;
  let start = 0;
  for (; start < block.length && block[start][0][0] === ":"; start++) {
    const name = block[start][0];
    const value = block[start][1];
    if (name === ":method" && method === undefined) method = value;
    else if (name === ":scheme" && scheme === undefined) scheme = value;
    else if (name === ":path" && path === undefined) path = value;
    else if (name === ":authority" && authority === undefined) {
      authority = trimWhitespace(value);
    } else if (name === ":protocol" && upgrade === undefined) upgrade = value;
    else throw unexpected(name);
  }
  const { fields, length, host } = new Section(block, start);
  if (method === undefined || !isToken(method)) {
    throw malformed(":method", method);
  }
  if (
    authority !== undefined && host !== undefined &&
    authority.toLowerCase() !== host.toLowerCase()
  ) throw new ProtocolError("host differs from :authority");
  authority ??= host ?? "";
  if (!isFieldValue(authority)) throw malformed(":authority", authority);
  if (upgrade !== undefined) {
    if (method !== "CONNECT" || !extendedConnect || !isToken(upgrade)) {
      throw malformed(":protocol", upgrade);
    }
    method = "GET";
  }
  if (method === "CONNECT") {
    if (
      scheme !== undefined || path !== undefined || !isConnectTarget(authority)
    ) {
      throw new ProtocolError(
        "CONNECT takes a host and port, and nothing else",
      );
    }
    scheme = path = "";
  } else if (scheme === undefined || !isScheme(scheme)) {
    throw malformed(":scheme", scheme);
  } else if (
    path === undefined || !isTarget(path) ||
    (path[0] !== "/" && !(path === "*" && method === "OPTIONS"))
  ) {
    // The query is not shown, since it may hold a secret.
    throw malformed(":path", path?.split("?", 1)[0]);
  }
  return { head: { method, scheme, authority, path, upgrade, fields }, length };
}

/** §8.3.2 and §8.6 */
export function parseResponse(block: Fields): Message<ResponseHead> {
  const [name, status] = block[0] ?? ["", ""];
  if (name !== ":status" || !STATUS.test(status) || status === "101") {
    throw malformed(":status", name === ":status" ? status : undefined);
  }
  const { fields, length } = new Section(block, 1);
  return { head: { status: Number(status), fields }, length };
}

/** §8.1 */
export function parseTrailers(block: Fields): Fields {
  const { fields } = new Section(block, 0);
  return fields.filter((field) => !isForbiddenTrailer(field[0]));
}

function malformed(name: string, value: string | undefined): ProtocolError {
  return new ProtocolError(
    value === undefined
      ? `${name} is missing`
      : `${name} is malformed: ${quote(value)}`,
  );
}

function unexpected(name: string): ProtocolError {
  return new ProtocolError(
    `The pseudo-header field ${quote(name)} is unknown or repeated`,
  );
}
