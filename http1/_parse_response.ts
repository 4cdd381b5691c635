/**
 * Reads the head of a response as tolerantly as curl and browsers do.
 *
 * That is safe because a misread response can only corrupt the next one on the
 * same connection. So whatever is forgiven here makes the message `doubtful`,
 * and its connection is not used again.
 *
 * @module
 */
import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "../http/errors.ts";
import {
  type Field,
  getField,
  parseContentLength,
  splitTokens,
} from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import { lineEnd, parseResponseFields } from "./_parse_fields.ts";
import type { Framing, Message } from "./_parse_head.ts";
import type { Http1Version } from "./events.ts";

/** The head of a response, and what it means for the connection. */
export interface ResponseMessage extends Message<ResponseHead> {
  /** Whether another reader could see the message end somewhere else. */
  readonly doubtful: boolean;
}

interface StatusLine {
  readonly version: Http1Version;
  readonly status: number;
  readonly reason: string;
  readonly doubtful: boolean;
}

// deno-lint-ignore no-control-regex
const STATUS_LINE = /^HTTP\/1\.(\d) ([1-9]\d\d)(?: ([^\x00\r]*))?$/;
// Chromium skips up to four stray bytes, such as a byte-order mark.
const SLOPPY_STATUS_LINE =
  /^[^]{0,4}?HTTP(?:\/(\d(?:\.\d)?))?[ \t]+([1-9]\d\d)(?!\d)([^\0]*)$/i;
const PLAIN_LENGTH = /^\d{1,15}$/;

/** RFC 9112 §4 and §6.3 */
export function parseResponse(block: string, method: string): ResponseMessage {
  const next = block.indexOf("\n") + 1;
  const line = parseStatusLine(block.slice(0, lineEnd(block, next)));
  const { version, status, reason } = line;
  let { fields, doubtful } = parseResponseFields(block, next);
  doubtful ||= line.doubtful;

  const codings = getField(fields, "transfer-encoding");
  const declared = getField(fields, "content-length");
  const chunked = codings !== undefined &&
    splitTokens(codings).some((name) => /^chunked[ \t]*(?:;|$)/.test(name));
  let length: number | undefined;
  if (declared !== undefined) {
    if (!chunked && PLAIN_LENGTH.test(declared)) {
      length = Number(declared);
    } else {
      // Chunks win over a length (rule 3). The field is rewritten or removed,
      // so that the head can be passed on.
      length = chunked ? undefined : parseSloppyLength(declared);
      fields = withLength(fields, length);
      doubtful = true;
    }
  }
  doubtful ||= codings !== undefined &&
    (version === "http/1.0" || codings.toLowerCase() !== "chunked");

  let framing: Framing = chunked ? "chunked" : length ?? "close";
  if (
    status < 200 || isBodiless(method, status) ||
    (method === "CONNECT" && status < 300)
  ) {
    // A server that announces a body with 204 may go on to send it.
    doubtful ||= status === 204 && (chunked || !!length);
    framing = 0;
  }
  const options = splitTokens(getField(fields, "connection"));
  // §9.3
  const persistent = framing !== "close" && !options.includes("close") &&
    (version === "http/1.1" || options.includes("keep-alive"));
  const head = { status, reason, fields };
  return { head, version, framing, persistent, doubtful };
}

/** @throws {ProtocolError} If it does not name HTTP and a status. */
export function parseStatusLine(text: string): StatusLine {
  const strict = STATUS_LINE.exec(text);
  if (strict !== null) {
    return {
      version: strict[1] === "0" ? "http/1.0" : "http/1.1",
      status: Number(strict[2]),
      reason: strict[3] ?? "",
      doubtful: false,
    };
  }
  const sloppy = SLOPPY_STATUS_LINE.exec(text);
  if (sloppy === null) {
    throw new ProtocolError(`The status line is malformed: ${quote(text)}`);
  }
  return {
    version: Number(sloppy[1]) > 1 ? "http/1.1" : "http/1.0",
    status: Number(sloppy[2]),
    reason: sloppy[3].replaceAll("\r", " ").trim(),
    doubtful: true,
  };
}

/**
 * A value that starts with no number, such as `-1` or `null`, means no length,
 * as it does to browsers. Lengths that differ stay an error, as they do there.
 */
function parseSloppyLength(value: string): number | undefined {
  if (!/^\+?\d/.test(value) && !value.includes(",")) return undefined;
  return parseContentLength(value.replace(/^\+|;$/, ""));
}

function withLength(fields: Field[], length: number | undefined): Field[] {
  const others = fields.filter(([name]) => name !== "content-length");
  if (length !== undefined) others.push(["content-length", String(length)]);
  return others;
}
