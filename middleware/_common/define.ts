import type { Handler, HandlerInfo } from "../../http/handler.ts";
import { coverage } from "./paths.ts";
import type { Middleware, PathOptions } from "../types.ts";

/** What a middleware does with one request. */
export type Step = (
  request: Request,
  info: HandlerInfo,
  next: Handler,
) => Response | Promise<Response>;

/** Makes a middleware that obeys `paths`, and can be called without an info. */
export function define({ paths }: PathOptions, step: Step): Middleware {
  const covers = paths === undefined ? undefined : coverage(paths);
  return (next) => (request, info = {}) =>
    covers === undefined || covers(request.url)
      ? step(request, info, next)
      : next(request, info);
}

const OUTGOING = Symbol("outgoing");

interface OutgoingInfo extends HandlerInfo {
  /** The caller's options that a `Request` has no place for. */
  readonly [OUTGOING]?: object;
}

/** The info of a call to a wrapped `fetch`. */
export function outgoingInfo(options: object): HandlerInfo {
  const info: OutgoingInfo = { [OUTGOING]: options };
  return info;
}

/** What {@linkcode outgoingInfo} was given. */
export function outgoingOptions(info: OutgoingInfo): object | undefined {
  return info[OUTGOING];
}

/** Whether we are the client of this request. */
export function isOutgoing(info: HandlerInfo): boolean {
  return OUTGOING in info;
}

/** For a failure that no response can tell of. */
export function report(info: HandlerInfo, error: unknown): void {
  if (info.reportError) info.reportError(error);
  else console.error(error);
}
