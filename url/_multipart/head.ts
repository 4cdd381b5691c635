/**
 * The header fields of a multipart body and of its parts (RFC 7578), and the
 * ways in which real senders write names in them.
 *
 * @module
 */
import { encodeLatin1 } from "../../_internal/bytes.ts";
import { quote } from "../../_internal/quote.ts";
import { decodePercent, decoderFor, notText } from "../_percent.ts";
import { UrlError } from "../errors.ts";

/** What the head of a part says. */
export interface PartHead {
  readonly name: string;
  /** As it was sent, with any directories. Absent unless the part is a file. */
  readonly path: string | undefined;
  readonly type: string | undefined;
  /** By lower-case name, with a character for each byte. */
  readonly fields: Map<string, string>;
}

const FIELD = /^([\w!#$%&'*+.^`|~-]+):([^\0\r\n]*)$/;
/** Browsers, curl and Python never escape with a backslash, so it is text. */
const PARAMETER =
  /;[ \t]*([\w*-]+)[ \t]*=[ \t]*(?:"([^"]*)"|([^ \t";]+))[ \t]*/y;
/** Go, .NET and old versions of curl write a quote as `\"`. */
const ESCAPED_PARAMETER =
  /;[ \t]*([\w*-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^ \t";]+))[ \t]*/y;
const MAX_PARAMETERS = 16;
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The error for a body that is not `multipart/form-data`, or is cut short. */
export function malformed(why: string): UrlError {
  return new UrlError("multipart", `Cannot read form: ${why}`);
}

/** Whether a content type is `multipart/form-data`. */
export function isMultipart(type: string | null | undefined): boolean {
  return /^multipart\/form-data\s*(;|$)/i.test(type ?? "");
}

/** The boundary that a content type names. */
export function boundaryOf(type: string | null): string {
  if (!isMultipart(type)) {
    const shown = type === null ? "missing" : quote(type);
    throw new UrlError(
      "media-type",
      `Cannot read form: its type is ${shown}, not multipart/form-data`,
    );
  }
  const boundary = parameters(type!).get("boundary");
  if (boundary === undefined) {
    throw malformed(
      "its content type names no boundary; when sending FormData, let fetch set that header",
    );
  }
  // RFC 2046 §5.1.1 allows 70 characters of a smaller set, which senders exceed.
  if (/^[ -~]{1,200}$/.test(boundary)) return boundary;
  throw malformed(`${quote(boundary)} cannot be a boundary`);
}

/** Reads the lines of a part's head, with names in the decoder's charset. */
export function parseHead(
  lines: readonly string[],
  decoder: TextDecoder | undefined,
): PartHead {
  const fields = new Map<string, string>();
  for (const line of lines) {
    const [, key, value] = FIELD.exec(line) ?? [];
    if (key === undefined) throw malformed(`${quote(line)} is no header field`);
    const name = key.toLowerCase();
    const earlier = fields.get(name);
    // A filter in front of this server might believe the other one.
    if (earlier !== undefined && name.startsWith("content-")) {
      throw malformed(`a part has ${quote(name)} twice`);
    }
    const trimmed = trim(value);
    fields.set(name, earlier ? `${earlier}, ${trimmed}` : trimmed);
  }
  const coding = fields.get("content-transfer-encoding") ?? "binary";
  if (!/^(?:binary|[78]bit)$/i.test(coding)) {
    // RFC 7578 §4.7. Passing the bytes on undecoded would corrupt the file.
    throw malformed(`a part has the transfer encoding ${quote(coding)}`);
  }
  const disposition = fields.get("content-disposition") ?? "";
  const given = /^form-data[ \t]*;/i.test(disposition)
    ? parameters(disposition)
    : undefined;
  const name = given && nameIn(given, "name", decoder);
  if (name === undefined) {
    throw malformed(
      `a part needs a content-disposition of form-data with a name, and has ${
        quote(disposition)
      }`,
    );
  }
  const path = nameIn(given!, "filename", decoder);
  return { name, path, type: fields.get("content-type"), fields };
}

/** The last segment of a path. It is empty for `.` and `..` (RFC 7578 §4.2). */
export function baseName(path: string): string {
  const start = Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1;
  return path.slice(start).replace(/^\.\.?$/, "");
}

/** Decodes a part's name or value. `key` is the name, for the message. */
export function decodeText(
  bytes: Uint8Array,
  decoder: TextDecoder | undefined,
  key: string,
): string {
  try {
    return (decoder ?? UTF8).decode(bytes);
  } catch {
    const message = `the part ${quote(key)} ${notText(decoder)}`;
    throw new UrlError("encoding", `Cannot read form: ${message}`, key);
  }
}

/** The decoder for a charset that the peer named, which is its fault if bad. */
export function peersDecoder(charset?: string): TextDecoder | undefined {
  try {
    return decoderFor(charset);
  } catch (error) {
    throw new UrlError("media-type", (error as Error).message);
  }
}

/** The `charset` parameter of a content type. */
export function charsetOf(type: string | null | undefined): string | undefined {
  return /;\s*charset="?([^\s";]+)/i.exec(type ?? "")?.[1];
}

function nameIn(
  given: Map<string, string>,
  parameter: string,
  decoder: TextDecoder | undefined,
): string | undefined {
  // RFC 8187. RFC 7578 forbids it here, but .NET and old Python send it.
  const extended = given.get(`${parameter}*`);
  if (extended !== undefined) {
    const [, charset, text] = /^([\w-]+)'[\w-]*'([ -~]*)$/.exec(extended) ?? [];
    const name = charset && decodePercent(text, peersDecoder(charset));
    if (name !== undefined) return name;
    throw malformed(`${quote(extended)} is no valid ${parameter}*`);
  }
  const raw = given.get(parameter);
  if (raw === undefined) return undefined;
  // The three escapes of the HTML standard's encoding. It leaves "%" itself bare.
  return decodeText(encodeLatin1(raw), decoder, raw)
    .replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

/** The parameters of a field's value, by lower-case name. */
function parameters(value: string): Map<string, string> {
  const found = scan(value, PARAMETER) ?? scan(value, ESCAPED_PARAMETER);
  if (found !== undefined) return found;
  throw malformed(`the parameters of ${quote(value)} are malformed`);
}

function scan(value: string, pattern: RegExp): Map<string, string> | undefined {
  const found = new Map<string, string>();
  const end = value.endsWith(";") ? value.length - 1 : value.length;
  let at = value.indexOf(";");
  while (at !== -1 && at < end) {
    pattern.lastIndex = at;
    const [, key, quoted, bare] = pattern.exec(value) ?? [];
    const name = key?.toLowerCase();
    if (!name || found.has(name) || found.size === MAX_PARAMETERS) return;
    const text = pattern === PARAMETER
      ? quoted
      : quoted?.replace(/\\(["\\])/g, "$1");
    found.set(name, text ?? bare);
    at = pattern.lastIndex;
  }
  return found;
}

/** `trim` would also drop the byte 0xA0, which can end a character of UTF-8. */
function trim(value: string): string {
  let start = 0;
  let end = value.length;
  while (start < end && " \t".includes(value[start])) start++;
  while (end > start && " \t".includes(value[end - 1])) end--;
  return value.slice(start, end);
}
