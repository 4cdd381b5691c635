import { checkOptions } from "./_common/options.ts";
import { nodeCrypto } from "../_runtime/builtins.ts";
import { inRequestContext } from "../http/internal.ts";
import { bodyAtHand } from "./_common/bodies.ts";
import { cacheControl } from "./_cache/control.ts";
import { define } from "./_common/define.ts";
import { bodyOf, discard, rebuild } from "./_common/messages.ts";
import { checkPreconditions } from "./_common/preconditions.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode conditional}. */
export interface ConditionalOptions extends PathOptions {
  /**
   * Gives a response without an `etag` one made from its body, unless that is
   * still being streamed. Default `true`.
   */
  etag?: boolean;
}

/** How much of a stream is gathered, if it is at hand, to give it a tag. */
const GATHER_SIZE = 1024 * 1024;

/**
 * Answers a conditional GET or HEAD with 304 or 412, by the `etag` and
 * `last-modified` of the response.
 *
 * @throws {TypeError} If the options are no object.
 */
export function conditional(options: ConditionalOptions = {}): Middleware {
  checkOptions(options, "conditional", { etag: [] });
  const { etag = true } = options;
  return define(options, async (request, info, next) => {
    const { method } = request;
    let response = await next(request, info);
    const { status, headers } = response;
    // Any other method has had its effect by now, so it is too late to refuse.
    if (method !== "GET" && method !== "HEAD") return response;
    if (status !== 200 && status !== 206) return response;
    if (
      etag && status === 200 && !headers.has("etag") &&
      !cacheControl(headers).has("no-store") && bodyOf(response) !== null
    ) {
      const body = await inRequestContext(
        info,
        () => bodyAtHand(response, GATHER_SIZE),
      );
      response = rebuild(response, body);
      if (body instanceof Uint8Array) response.headers.set("etag", tag(body));
    }
    const replacement = checkPreconditions(request.headers, response.headers);
    if (replacement === undefined) return response;
    discard(response, info);
    return replacement;
  });
}

function tag(bytes: Uint8Array): string {
  const digest = nodeCrypto().createHash("sha256").update(bytes).digest(
    "base64url",
  );
  return `"${digest.slice(0, 27)}"`;
}
