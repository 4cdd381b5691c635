import { createHash } from "node:crypto";
import { bodyAtHand } from "./_common/bodies.ts";
import { cacheControl } from "./_cache/control.ts";
import { define } from "./_common/define.ts";
import { discard, rebuild } from "./_common/messages.ts";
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
 */
export function conditional(options: ConditionalOptions = {}): Middleware {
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
      !cacheControl(headers).has("no-store") && response.body !== null
    ) {
      const body = await bodyAtHand(response.body, GATHER_SIZE);
      response = rebuild(response, body);
      if (body instanceof Uint8Array) response.headers.set("etag", tag(body));
    }
    const replacement = checkPreconditions(request.headers, response.headers);
    if (replacement === undefined) return response;
    discard(response);
    return replacement;
  });
}

function tag(bytes: Uint8Array): string {
  const digest = createHash("sha256").update(bytes).digest("base64url");
  return `"${digest.slice(0, 27)}"`;
}
