import { checkOptions } from "./_common/options.ts";
import { after, define } from "./_common/define.ts";
import { bodyOf, rebuild } from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode defaultContentType}. */
export interface DefaultContentTypeOptions extends PathOptions {
  /** The type to give. Default `application/octet-stream`. */
  type?: string;
}

/**
 * Gives a `content-type` to each response that has content and no type.
 *
 * @throws {TypeError} If `type` is no media type.
 */
export function defaultContentType(
  options: DefaultContentTypeOptions = {},
): Middleware {
  checkOptions(options, "defaultContentType", { type: [] });
  const { type = "application/octet-stream" } = options;
  if (!/^[\w.+-]+\/[\w.+-]+[ -~]*$/.test(type)) {
    throw new TypeError(
      `Cannot use ${
        JSON.stringify(type)
      } as a content type: it is not like "text/plain"`,
    );
  }
  function addType(response: Response): Response {
    const { headers, status } = response;
    if (headers.has("content-type") || status === 304) return response;
    // The answer to HEAD has no body, but its length shows that there is content.
    if (bodyOf(response) === null && !Number(headers.get("content-length"))) {
      return response;
    }
    const typed = rebuild(response);
    typed.headers.set("content-type", type);
    return typed;
  }
  return define(
    options,
    (request, info, next) => after(next(request, info), addType),
  );
}
