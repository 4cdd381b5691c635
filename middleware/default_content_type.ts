import { define } from "./_common/define.ts";
import { rebuild } from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode defaultContentType}. */
export interface DefaultContentTypeOptions extends PathOptions {
  /** Default `application/octet-stream`. */
  type?: string;
}

/** Gives a `content-type` to each response that has content and no type. */
export function defaultContentType(
  options: DefaultContentTypeOptions = {},
): Middleware {
  const { type = "application/octet-stream" } = options;
  if (!/^[\w.+-]+\/[\w.+-]+[ -~]*$/.test(type)) {
    throw new TypeError(
      `Cannot use ${
        JSON.stringify(type)
      } as a content type: it is not like "text/plain"`,
    );
  }
  return define(options, async (request, info, next) => {
    const response = await next(request, info);
    const { headers, status } = response;
    if (headers.has("content-type") || status === 304) return response;
    // The answer to HEAD tells of content by its length alone.
    if (response.body === null && !Number(headers.get("content-length"))) {
      return response;
    }
    const typed = rebuild(response);
    typed.headers.set("content-type", type);
    return typed;
  });
}
