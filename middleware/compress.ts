import type { HandlerInfo } from "../http/handler.ts";
import { inRequestContext, isFixed } from "../http/internal.ts";
import { checkOptions } from "./_common/options.ts";
import { splitTokens } from "../http/fields.ts";
import { checkCount } from "../_internal/checks.ts";
import { bodyAtHand } from "./_common/bodies.ts";
import { cacheControl } from "./_cache/control.ts";
import { after, type Answer, define, unawaited } from "./_common/define.ts";
import {
  type ContentEncoding,
  encodeBytes,
  encodeStream,
} from "./_common/encoders.ts";
import { isFramedCall } from "./_common/grpc_status.ts";
import {
  addVary,
  bodyOf,
  declaredLength,
  discard,
  editHeaders,
  mediaType,
  rebuild,
} from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode compress}. */
export interface CompressOptions extends PathOptions {
  /** What to offer. Among equals the first wins. Default `br`, `gzip`, `deflate`. */
  encodings?: readonly ContentEncoding[];
  /** Bodies of fewer bytes are left alone. Default 1,024. */
  minSize?: number;
  /**
   * Whether a media type, in lower case and without parameters, is worth
   * compressing. By default text, JSON, XML, scripts, WebAssembly and plain fonts.
   */
  filter?(type: string): boolean;
}

const VARY = "accept-encoding";
const ENCODINGS: readonly ContentEncoding[] = ["br", "gzip", "deflate"];
const COMPRESSIBLE =
  /^text\/|[/+](?:json|xml|yaml)$|\/(?:(?:x-)?(?:javascript|ndjson)|jsonl|wasm|toml|ttf|otf)$/;
/** Headers that would be false of the compressed bytes. */
const PINNED = ["content-range", "content-digest", "repr-digest", "digest"];
/** How much of a stream is gathered, if it is at hand, to give it a length. */
const GATHER_SIZE = 64 * 1024;

/**
 * Compresses responses in the coding that the client prefers.
 *
 * @throws {TypeError} If an encoding is unknown.
 * @throws {RangeError} If `minSize` is no whole number of bytes.
 */
export function compress(options: CompressOptions = {}): Middleware {
  return createCompress(options, { gathersStreams: true, vary: VARY });
}

/** `compress`, with the two details in which `Deno.serve`'s differs. */
export function createCompress(
  options: CompressOptions,
  { gathersStreams, vary }: { gathersStreams: boolean; vary: string },
): Middleware {
  checkOptions(options, "compress", { filter: [] });
  const { encodings = ENCODINGS, filter = isCompressible } = options;
  const minSize = checkCount(options.minSize ?? 1024, "minSize");
  for (const encoding of encodings) {
    if (ENCODINGS.includes(encoding)) continue;
    throw new TypeError(
      `Cannot compress with "${encoding}": use "br", "gzip" or "deflate"`,
    );
  }

  function isWorthwhile(response: Response, info: HandlerInfo): boolean {
    try {
      return unawaited(info, filter(mediaType(response.headers)));
    } catch (error) {
      discard(response, info, error);
      throw error;
    }
  }

  function consider(
    original: Response,
    request: Request,
    info: HandlerInfo,
  ): Answer {
    if (original.status === 304) return notModified(original, request);
    if (!isTransformable(original) || !isWorthwhile(original, info)) {
      return original;
    }
    // This also drops a coding that `fetch` has undone, so look for one after.
    const response = editHeaders(original, (headers) => {
      if (!isEncoded(headers)) addVary(headers, vary);
    });
    const encoding = negotiate(request.headers, encodings);
    const length = declaredLength(response.headers);
    if (
      encoding === undefined || isEncoded(response.headers) ||
      (length ?? Infinity) < minSize
    ) return response;

    const whole = bodyOf(response);
    if (whole === null) {
      const tellsOfBody = request.method === "HEAD" && length !== undefined;
      return tellsOfBody ? markEncoded(response, encoding) : response;
    }
    // A character takes at most three bytes for each unit of a string's length.
    if (typeof whole === "string" && whole.length * 3 < minSize) {
      return response;
    }
    return inRequestContext(info, () => encode(response, encoding));
  }

  async function encode(
    response: Response,
    encoding: ContentEncoding,
  ): Promise<Response> {
    const body = gathersStreams || isFixed(response)
      ? await bodyAtHand(response, GATHER_SIZE)
      : response.body!;
    if (body instanceof ReadableStream) {
      const stream = encodeStream(encoding, body);
      return markEncoded(rebuild(response, stream), encoding);
    }
    if (body.length < minSize) return rebuild(response, body);
    const bytes = await encodeBytes(encoding, body);
    const encoded = markEncoded(rebuild(response, bytes), encoding);
    encoded.headers.set("content-length", String(bytes.length));
    return encoded;
  }

  return define(
    options,
    (request, info, next) =>
      after(
        next(request, info),
        (response) => consider(response, request, info),
      ),
  );
}

export function isCompressible(type: string): boolean {
  // gRPC and Connect compress each message, and have types such as `grpc+json`.
  return COMPRESSIBLE.test(type) && !isFramedCall(type);
}

function isTransformable({ status, headers }: Response): boolean {
  return status >= 200 && status !== 204 && status !== 205 && status !== 206 &&
    !PINNED.some((name) => headers.has(name)) &&
    !cacheControl(headers).has("no-transform");
}

function isEncoded(headers: Headers): boolean {
  return splitTokens(headers.get("content-encoding"))
    .some((coding) => coding !== "identity");
}

/** RFC 9110 §12.5.3. */
function negotiate(
  headers: Headers,
  offers: readonly ContentEncoding[],
): ContentEncoding | undefined {
  if (cacheControl(headers).has("no-transform")) return undefined;
  const weights = new Map<string, number>();
  for (const member of splitTokens(headers.get("accept-encoding"))) {
    const [name, weight = "q=1"] = member.split(";").map((part) => part.trim());
    const q = Number(/^q *= *([\d.]+)$/.exec(weight)?.[1]) || 0;
    weights.set(name === "x-gzip" ? "gzip" : name, q);
  }
  const weigh = (name: string) => weights.get(name) ?? weights.get("*") ?? 0;
  let best: ContentEncoding | undefined;
  for (const offer of offers) {
    if (weigh(offer) > (best === undefined ? 0 : weigh(best))) best = offer;
  }
  return best && weigh(best) >= weigh("identity") ? best : undefined;
}

function markEncoded(response: Response, encoding: ContentEncoding): Response {
  const { headers } = response;
  headers.set("content-encoding", encoding);
  headers.delete("content-length");
  headers.delete("accept-ranges");
  // RFC 9110 §8.8.3.3: a strong tag promises the very same bytes. A weak one
  // still matches in `if-none-match`, so the inner layers need not know.
  const etag = headers.get("etag");
  if (etag !== null && !etag.startsWith("W/")) headers.set("etag", `W/${etag}`);
  return response;
}

/** RFC 9110 §15.4.5: a 304 has the `vary` and `etag` of what it stands for. */
function notModified(response: Response, request: Request): Response {
  return editHeaders(response, (headers) => {
    addVary(headers, VARY);
    const weak = `W/${headers.get("etag")}`;
    if (request.headers.get("if-none-match")?.includes(weak)) {
      headers.set("etag", weak);
    }
  });
}
