import type { HandlerInfo } from "../http/handler.ts";
import { define, isOutgoing } from "./_common/define.ts";
import {
  editHeaders,
  editRequest,
  isNativeUpgrade,
} from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode requestId}. */
export interface RequestIdOptions extends PathOptions {
  /** Default `x-request-id`. */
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
const ids = new WeakMap<HandlerInfo, string>();

/** Gives each request an id, in a header of the request and of its response. */
export function requestId(options: RequestIdOptions = {}): Middleware {
  const { trust = true, generate = () => crypto.randomUUID() } = options;
  const header = checkHeaderName(options.header ?? "x-request-id");
  return define(options, async (request, info, next) => {
    const given = request.headers.get(header);
    const id = trust && given !== null && SAFE_ID.test(given)
      ? given
      : generate(request);
    ids.set(info, id);
    if (id !== given && !isNativeUpgrade(request)) {
      // A request from `serve` is no one else's, which saves the copy.
      if (info.connection === undefined || isOutgoing(info)) {
        request = editRequest(request);
      }
      request.headers.set(header, id);
    }
    const response = await next(request, info);
    return editHeaders(response, (headers) => headers.set(header, id));
  });
}

/** The id that {@linkcode requestId} gave the request with this info. */
export function getRequestId(info: HandlerInfo): string | undefined {
  return ids.get(info);
}
