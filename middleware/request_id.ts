import { checkFlag, checkOptions } from "./_common/options.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { hidden } from "../http/internal.ts";
import { after, define, isServed, unawaited } from "./_common/define.ts";
import {
  editHeaders,
  editRequest,
  isNativeUpgrade,
} from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode requestId}. */
export interface RequestIdOptions extends PathOptions {
  /** The header that carries the id. Default `x-request-id`. */
  header?: string;
  /**
   * Keeps an id that came with the request, if it is at most 128 letters,
   * digits and `_-.:=+/@`. Default `true`.
   */
  trust?: boolean;
  /** Makes an id. The default is a random UUID. */
  generate?(request: Request): string;
}

const SAFE_ID = /^[\w\-.:=+/@]{1,128}$/;
const ids = hidden<string>();

/**
 * Gives each request an id, in a header of the request and of its response.
 *
 * @throws {TypeError} If `header` is no token, or `trust` is misspelt.
 */
export function requestId(options: RequestIdOptions = {}): Middleware {
  checkOptions(options, "requestId", {
    trust: ["trusted", "trustHeader", "trustIncoming", "trustProxy"],
  });
  const trust = checkFlag(options.trust, "trust") ?? true;
  const { generate = () => crypto.randomUUID() } = options;
  const header = checkHeaderName(options.header ?? "x-request-id");
  return define(options, (request, info, next) => {
    const given = request.headers.get(header);
    const id = trust && given !== null && SAFE_ID.test(given)
      ? given
      : unawaited(info, generate(request));
    ids.set(info, id);
    // A request from `serve` is changed in place, which saves a copy.
    if (id !== given && (isServed(info) || !isNativeUpgrade(request))) {
      if (!isServed(info)) request = editRequest(request);
      request.headers.set(header, id);
    }
    return after(
      next(request, info),
      (response) => editHeaders(response, (headers) => headers.set(header, id)),
    );
  });
}

/** The id that {@linkcode requestId} gave the request with this info. */
export function getRequestId(info: HandlerInfo): string | undefined {
  return ids.get(info);
}
