import { checkCount } from "../_internal/checks.ts";
import { markRequestBody } from "../http/internal.ts";
import { tapBody } from "./_common/bodies.ts";
import { define } from "./_common/define.ts";
import {
  declaredLength,
  discard,
  editRequest,
  plain,
} from "./_common/messages.ts";
import { HttpError } from "./error_handler.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode bodyLimit}. */
export interface BodyLimitOptions extends PathOptions {
  /** The most bytes that a request's body may have. Default 1 MiB. */
  maxSize?: number;
}

/**
 * Answers 413 to a request whose body is too large. One that does not declare
 * its length is counted as it is read, and then fails with an `HttpError`.
 */
export function bodyLimit(options: BodyLimitOptions = {}): Middleware {
  const maxSize = checkCount(options.maxSize ?? 1024 * 1024, "maxSize");
  const message = `Cannot read the body: it is longer than ${maxSize} bytes`;
  return define(options, async (request, info, next) => {
    if ((declaredLength(request.headers) ?? 0) > maxSize) {
      return plain(413, undefined, message);
    }
    if (request.body === null) return await next(request, info);
    // Counted whatever it declared: an outer layer may have inflated it.
    let size = 0;
    const body = tapBody(request.body, {
      chunk(chunk) {
        if ((size += chunk.length) > maxSize) throw new HttpError(413, message);
        return chunk;
      },
    });
    markRequestBody(body);
    try {
      const response = await next(editRequest(request, { body }), info);
      if (size <= maxSize) return response;
      discard(response);
    } catch (error) {
      if (size <= maxSize) throw error;
    }
    return plain(413, undefined, message);
  });
}
