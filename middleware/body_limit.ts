import { checkOptions } from "./_common/options.ts";
import { checkCount } from "../_internal/checks.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import { messages } from "../http/internal.ts";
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
 *
 * @throws {RangeError} If `maxSize` is no whole number of bytes.
 * @throws {TypeError} If it is misspelt, or given in place of the options.
 */
export function bodyLimit(options: BodyLimitOptions = {}): Middleware {
  checkOptions(options, "bodyLimit", {
    maxSize: [
      "bodyLimit",
      "bytes",
      "formLimit",
      "jsonLimit",
      "length",
      "limit",
      "max",
      "maxBodyLength",
      "maxBodySize",
      "maxBytes",
      "maxContentLength",
      "maxLength",
      "maxRequestBodySize",
      "size",
      "sizeLimit",
      "textLimit",
    ],
  });
  const maxSize = checkCount(options.maxSize ?? 1024 * 1024, "maxSize");
  const message = `Cannot read the body: it is longer than ${maxSize} bytes`;

  async function counted(
    request: Request,
    info: HandlerInfo,
    next: Handler,
  ): Promise<Response> {
    let size = 0;
    const body = tapBody(request.body!, info, {
      chunk(chunk) {
        if ((size += chunk.length) > maxSize) throw new HttpError(413, message);
        return chunk;
      },
    });
    try {
      const copy = editRequest(request, { body }, { kept: { body: true } });
      const response = await next(copy, info);
      if (size <= maxSize) return response;
      discard(response, info);
    } catch (error) {
      if (size <= maxSize) throw error;
    }
    return plain(413, undefined, message);
  }

  return define(options, (request, info, next) => {
    if ((declaredLength(request.headers) ?? 0) > maxSize) {
      return plain(413, undefined, message);
    }
    // The declared length is not trusted: an outer layer may have inflated the body.
    const whole = messages.peekBody(request);
    const fits = whole === null ||
      (whole instanceof Uint8Array && whole.length <= maxSize);
    return fits ? next(request, info) : counted(request, info, next);
  });
}
