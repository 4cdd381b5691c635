import { decodeLatin1 } from "../_internal/bytes.ts";
import { checkLimit } from "../_internal/checks.ts";
import { GrowingBytes } from "../_internal/buffers/growing_bytes.ts";
import { socketsPolled } from "../_internal/poll.ts";
import { quote } from "../_internal/quote.ts";
import { reportOldMemory } from "../_runtime/garbage.ts";
import { BodyChunks, type FormSource, gather, openSource } from "./_body.ts";
import { MAX_FORM_SIZE, MAX_PAIRS } from "./_defaults.ts";
import { blame, limitError } from "./_faults.ts";
import { decodeLongParts, LONG_PART } from "./_long_parts.ts";
import { charsetOf, isMultipart, peersDecoder } from "./_multipart/head.ts";
import { checkFormOptions } from "./_options.ts";
import { Scanner } from "./_scanner.ts";
import { UrlError } from "./errors.ts";
import type { MultipartOptions } from "./multipart.ts";
import type { Query, QueryOptions } from "./query.ts";
import { assignQueryValue, splitQueryKey } from "./query_key.ts";
import { readMultipart } from "./read_multipart.ts";

const PAIRS_PER_TURN = 512;
const BYTES_PER_TURN = 2 ** 17;

/** A value of a form that may hold files. */
export type FormValue = string | null | File | FormValue[] | Form;

/** A decoded form that may hold files. */
export interface Form {
  /** A field, a file, or a group of them. */
  [name: string]: FormValue;
}

/** Options for {@linkcode readForm}. */
export interface FormOptions extends QueryOptions {
  /**
   * The longest body, in bytes. Past it, reading stops with a `RangeError`.
   *
   * @default {1048576}
   */
  maxSize?: number;
  /** Stops the reading, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Options for {@linkcode readForm} when the form may hold files. */
export interface MultipartFormOptions extends QueryOptions, MultipartOptions {
  /** Reads `multipart/form-data` too. Without it, that type is refused. */
  multipart: boolean;
}

/**
 * Reads a form that is either `multipart/form-data` or URL-encoded, with each
 * file in memory as a `File`. A file input that was left empty is left out. A
 * URL-encoded body counts as text, so `maxTextSize` limits it too.
 *
 * @throws {UrlError} If the body is of another type, malformed or cut short.
 * @throws {RangeError} If it passes a limit.
 *
 * @example
 * ```ts
 * import { readForm } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * const body = new FormData();
 * body.append("photos[]", new File(["..."], "a.png"));
 * const request = new Request("http://localhost/", { method: "POST", body });
 * const { photos } = await readForm(request, { multipart: true });
 * assertEquals((photos as File[])[0].name, "a.png");
 * ```
 */
export function readForm(
  source: Request | Response | ReadableStream<Uint8Array> | null,
  options: MultipartFormOptions,
): Promise<Form>;
/**
 * Reads an `application/x-www-form-urlencoded` body and decodes it as a query.
 * Of a request or response it also checks the content type, and takes the
 * charset from there unless one is given. If reading fails, the body is
 * cancelled.
 *
 * @throws {UrlError} If the body is of another type, or malformed.
 * @throws {RangeError} If it passes a limit.
 * @throws {TypeError} If it was read already, or a limit's name is misspelt.
 *
 * @example
 * ```ts
 * import { readForm } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * const request = new Request("http://localhost/", {
 *   method: "POST",
 *   body: new URLSearchParams({ "user[name]": "Zoë B" }),
 * });
 * assertEquals(await readForm(request), { user: { name: "Zoë B" } });
 * ```
 */
export function readForm(
  source: Request | Response | ReadableStream<Uint8Array> | null,
  options?: FormOptions,
): Promise<Query>;
export async function readForm(
  source: FormSource,
  options: Partial<MultipartFormOptions> = {},
): Promise<Form> {
  checkFormOptions(options, "readForm()");
  const { body, headers } = openSource(source);
  const type = options.contentType ?? headers?.get("content-type") ?? null;
  try {
    return options.multipart && isMultipart(type)
      ? await readParts(source, options)
      : await readEncoded(body, type, options);
  } catch (error) {
    throw blame(error, source);
  }
}

async function readParts(
  source: FormSource,
  options: Partial<MultipartFormOptions>,
): Promise<Form> {
  const maxPairs = checkLimit(options.maxPairs ?? MAX_PAIRS, "maxPairs");
  const form: Query = {};
  let pairs = 0;
  for await (const part of readMultipart(source, options)) {
    if (++pairs > maxPairs) {
      const message = `Cannot read form: it has more than ${maxPairs} pairs`;
      throw limitError(message, 400);
    }
    const key = splitQueryKey(part.name, options);
    const { filename, type } = part;
    const value = filename === undefined
      ? await part.text()
      : new File(await toBlobs(part.body), filename, { type });
    if (part.rawFilename === "" && (value as File).size === 0) continue;
    // It places a file as it does text, though a `Query` is typed without files.
    assignQueryValue(form, key, value as string, options);
  }
  return form;
}

/** Copying a large file into a `File` at once would hold up the event loop. */
async function toBlobs(body: ReadableStream<Uint8Array>): Promise<Blob[]> {
  const blobs: Blob[] = [];
  let bytes = new GrowingBytes();
  for await (const chunk of body) {
    bytes.push(chunk);
    if (bytes.length < BYTES_PER_TURN) continue;
    blobs.push(toBlob(bytes.take()));
    bytes = new GrowingBytes();
  }
  return [...blobs, toBlob(bytes.take())];
}

async function readEncoded(
  body: ReadableStream<Uint8Array> | null,
  type: string | null,
  options: Partial<MultipartFormOptions>,
): Promise<Query> {
  const { maxSize, maxTextSize = MAX_FORM_SIZE } = options;
  const limit = options.multipart
    ? Math.min(
      checkLimit(maxSize ?? Infinity, "maxSize"),
      checkLimit(maxTextSize, "maxTextSize"),
    )
    : checkLimit(maxSize ?? MAX_FORM_SIZE, "maxSize");
  checkType(type, options.multipart);
  let charset = options.charset ?? peersDecoder(charsetOf(type))?.encoding;
  const chunks = new BodyChunks(body, limit, options.signal);
  let bytes = await gather(() => chunks.read()).catch(async (error) => {
    await chunks.cancel(error);
    throw error;
  });

  // A form posted from a file may have a byte-order mark and white space at its
  // end. No encoder writes either unescaped, so they are not data.
  const start = decodeLatin1(bytes.subarray(0, 3));
  if (start.startsWith("\xff\xfe") || start.startsWith("\xfe\xff")) {
    throw new UrlError("encoding", "Cannot read form: it is UTF-16, not UTF-8");
  }
  if (start === "\xef\xbb\xbf") {
    bytes = bytes.subarray(3);
    charset = "utf-8";
  }
  let end = bytes.length;
  while (end > 0 && isWhiteSpace(bytes[end - 1])) end--;

  // As `decodeQuery` does, but a large form lets other connections have turns.
  const { maxPairs } = options;
  checkLimit(options.maxKeyParts ?? 0, "maxKeyParts");
  let text = "";
  for (let at = 0; at < end; at += BYTES_PER_TURN) {
    if (at > 0) await socketsPolled();
    text += toAscii(bytes.subarray(at, Math.min(end, at + BYTES_PER_TURN)));
  }
  const scanner = new Scanner(text, { charset, maxPairs });
  if (text.length > LONG_PART) {
    scanner.longParts = await decodeLongParts(text, charset);
  }
  const form: Query = {};
  for (let pairs = 1, pausedAt = 0; scanner.next(); pairs++) {
    const key = splitQueryKey(scanner.key, options);
    assignQueryValue(form, key, scanner.value, options);
    if (
      pairs % PAIRS_PER_TURN === 0 || scanner.position - pausedAt > LONG_PART
    ) {
      pausedAt = scanner.position;
      await socketsPolled();
    }
  }
  return form;
}

function checkType(type: string | null, multipart = false): void {
  if (type === null) return;
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) return;
  const more = multipart
    ? " or multipart/form-data"
    : isMultipart(type)
    ? "; readForm() takes multipart only with { multipart: true }"
    : "";
  throw new UrlError(
    "media-type",
    `Cannot read form: its type is ${
      quote(type)
    }, not application/x-www-form-urlencoded${more}`,
  );
}

function isWhiteSpace(byte: number): boolean {
  return byte === 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d;
}

const HEX = "0123456789ABCDEF";

/**
 * Escapes raw bytes, so that one place decodes both kinds and names the key at
 * fault. It also turns "+" into a space, which is far cheaper here than in text.
 */
function toAscii(bytes: Uint8Array): string {
  let length = bytes.length;
  for (let i = 0; i < bytes.length; i++) if (bytes[i] > 0x7f) length += 2;
  const ascii = length === bytes.length ? bytes : new Uint8Array(length);
  for (let i = 0, at = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte <= 0x7f) ascii[at++] = byte === 0x2b ? 0x20 : byte;
    else {
      ascii[at++] = 0x25;
      ascii[at++] = HEX.charCodeAt(byte >> 4);
      ascii[at++] = HEX.charCodeAt(byte & 15);
    }
  }
  return decodeLatin1(ascii);
}

function toBlob(bytes: Uint8Array<ArrayBuffer>): Blob {
  reportOldMemory(bytes.length);
  return new Blob([bytes]);
}
