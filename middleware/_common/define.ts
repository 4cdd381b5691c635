/**
 * The shape that all of our middleware shares.
 *
 * A step answers at once when it can, so a request can cross a row of our own
 * middleware without a promise for each. Anyone else's code is given a handler
 * that always returns a promise, and what it returns in turn is checked.
 *
 * @module
 */
import { captureContext, runInContext } from "../../_internal/context.ts";
import type { Handler, HandlerInfo } from "../../http/handler.ts";
import {
  callKeepingContext,
  inRequestContext,
  tryShortCut,
} from "../../http/internal.ts";
import { coverage } from "./paths.ts";
import type { Middleware, PathOptions } from "../types.ts";

/** A response, now or later. */
export type Answer = Response | Promise<Response>;

/** What a middleware does with one request. It and `next` may throw at once. */
export type Step = (
  request: Request,
  info: HandlerInfo,
  next: Handler,
) => Answer;

const middlewares = new WeakSet<object>();
/** For each handler made here, the one that our own steps can call in its place. */
const directs = new WeakMap<Handler, Handler>();

/** Makes a middleware that obeys `paths`, and can be called without an info. */
export function define({ paths }: PathOptions, step: Step): Middleware {
  const covers = paths === undefined ? undefined : coverage(paths);
  tryShortCut();
  const middleware: Middleware = (given) => {
    const next = direct(given);
    return promising((request, info) =>
      covers === undefined || covers(request.url)
        ? step(request, info, next)
        : next(request, info)
    );
  };
  middlewares.add(middleware);
  return middleware;
}

/** A handler in the form that a step can call. */
export function direct(handler: Handler): Handler {
  return directs.get(handler) ?? checked(handler);
}

/** Whether this is one of our middleware, which is no handler. */
export function isMiddleware(value: unknown): boolean {
  return middlewares.has(value as object);
}

/** A new function for a handler, without its properties, that gives a promise. */
export function promising(
  handler: Handler,
): (request: Request, info?: HandlerInfo) => Promise<Response> {
  const inner = directs.get(handler) ?? handler;
  const call = (request: Request, info: HandlerInfo = {}) => {
    try {
      return Promise.resolve(inner(request, info));
    } catch (error) {
      return Promise.reject(error);
    }
  };
  directs.set(call, inner);
  return call;
}

/** A function for a handler, without its properties, that checks its answer. */
export function checked(handler: Handler): Handler {
  if (directs.has(handler)) return promising(handler);
  const call: Handler = (request, info = {}) => {
    // A layer further out may have entered an async context.
    const answer = callKeepingContext(handler, request, info);
    return answer instanceof Response
      ? answer
      : Promise.resolve(answer).then(checkResponse);
  };
  directs.set(call, call);
  return call;
}

/** Any object passes, since a wrapped `fetch` may have a `Response` class of its own. */
function checkResponse(response: Response): Response {
  const given: unknown = response;
  if (typeof given === "object" && given !== null) return response;
  const hint = typeof given === "function"
    ? "a middleware's factory must be called, as in use(factory())"
    : "is a return missing?";
  throw new TypeError(
    `Cannot respond: a handler or middleware gave ${
      given === null ? null : typeof given
    }, no Response; ${hint}`,
  );
}

/** `await` for an answer, without the promise if the answer is already there. */
export function after(
  answer: Answer,
  go: (response: Response) => Answer,
): Answer {
  return answer instanceof Response ? go(answer) : answer.then(go);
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

/** Whether Tercel's `serve` made the request, so that no caller shares it. */
export function isServed(info: HandlerInfo): boolean {
  return info.connection !== undefined && !isOutgoing(info);
}

/** Reports a failure that no response can carry. */
export function report(info: HandlerInfo, error: unknown): void {
  if (info.reportError) info.reportError(error);
  else console.error(error);
}

/**
 * The result of a user's callback that nobody awaits. If that is a promise after
 * all, its rejection is reported and does not end the process.
 */
export function unawaited<Result>(info: HandlerInfo, result: Result): Result {
  if (result instanceof Promise) result.catch((error) => report(info, error));
  return result;
}

/**
 * Gives a function that runs another in the request's async context: the one
 * that Tercel's `serve` holds for it by then, or else the present one.
 */
export function contextOf(
  info: HandlerInfo,
): <Result>(run: () => Result) => Result {
  const context = captureContext();
  return (run) => runInContext(context, () => inRequestContext(info, run));
}
