import { abortable, ignore } from "../_internal/async.ts";
import { decodeLatin1 } from "../_internal/bytes.ts";
import { checkLimit } from "../_internal/checks.ts";
import { quote } from "../_internal/quote.ts";
import { blame, limitError } from "./_faults.ts";
import { decoderFor, escapeByte } from "./_percent.ts";
import { decodeQuery } from "./decode_query.ts";
import { UrlError } from "./errors.ts";
import type { Query, QueryOptions } from "./query.ts";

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

/**
 * Reads an `application/x-www-form-urlencoded` body and decodes it as a query.
 * Of a request or response it also checks the content type, and takes the
 * charset from there unless one is given. If reading fails, the body is
 * cancelled.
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
export async function readForm(
  source: Request | Response | ReadableStream<Uint8Array> | null,
  options: FormOptions = {},
): Promise<Query> {
  try {
    return await read(source, options);
  } catch (error) {
    throw blame(error, source);
  }
}

async function read(
  source: Request | Response | ReadableStream<Uint8Array> | null,
  { maxSize = 2 ** 20, signal, ...options }: FormOptions,
): Promise<Query> {
  checkLimit(maxSize, "maxSize");
  if (source !== null && "headers" in source) {
    if (source.bodyUsed) {
      throw new TypeError("Cannot read form: the body has been read already");
    }
    const declared = declaredCharset(source.headers.get("content-type"));
    options.charset ??= checkCharset(declared);
    source = source.body;
  }
  let text = source === null ? "" : await readLatin1(source, maxSize, signal);

  // A form posted from a file may have a byte-order mark and white space at its
  // end. No encoder writes either unescaped, so they are not data.
  if (text.startsWith("\xff\xfe") || text.startsWith("\xfe\xff")) {
    throw new UrlError("encoding", "Cannot read form: it is UTF-16, not UTF-8");
  }
  if (text.startsWith("\xef\xbb\xbf")) {
    text = text.slice(3);
    options.charset = "utf-8";
  }
  let end = text.length;
  while (end > 0 && " \t\r\n".includes(text[end - 1])) end--;

  // Raw bytes become escapes, so that one place decodes both and names the key.
  const query = text.slice(0, end)
    .replace(/[\x80-\xff]/g, (byte) => escapeByte(byte.charCodeAt(0)));
  return decodeQuery(query, options);
}

function declaredCharset(type: string | null): string | undefined {
  if (type === null) return undefined;
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) {
    return /;\s*charset="?([^\s";]+)/i.exec(type)?.[1];
  }
  throw new UrlError(
    "media-type",
    `Cannot read form: its type is ${
      quote(type)
    }, not application/x-www-form-urlencoded`,
  );
}

/** A charset that the peer names badly is its fault, not the caller's. */
function checkCharset(charset: string | undefined): string | undefined {
  try {
    decoderFor(charset);
    return charset;
  } catch (error) {
    throw new UrlError("media-type", (error as Error).message);
  }
}

async function readLatin1(
  body: ReadableStream<Uint8Array>,
  maxSize: number,
  signal: AbortSignal | undefined,
): Promise<string> {
  const reader = body.getReader();
  let text = "";
  try {
    for (;;) {
      const { done, value } = await abortable(reader.read(), signal);
      if (done) return text;
      if (!(value instanceof Uint8Array)) {
        throw new TypeError(
          `Cannot read form: a chunk is of type ${typeof value}, not Uint8Array`,
        );
      }
      if (text.length + value.length > maxSize) {
        throw limitError(
          `Cannot read form: it is longer than ${maxSize} bytes`,
          413,
        );
      }
      text += decodeLatin1(value);
    }
  } catch (error) {
    reader.cancel(error).catch(ignore);
    throw error;
  }
}
