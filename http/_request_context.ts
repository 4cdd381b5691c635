/**
 * The async context of a served request. It starts as that of `serve`. But a
 * handler may run further in, as within a span, and the server cannot see that
 * from outside. So middleware that enters a context says so with
 * {@linkcode keepContext}, and a stack calls its handlers with
 * {@linkcode callKeepingContext}.
 *
 * @module
 */
import {
  captureContext,
  type Context,
  runInContext,
} from "../_internal/context.ts";

/** The key under which the `info` of Tercel's `serve` has its holder. */
export const CONTEXT_HOLDER: unique symbol = Symbol("context");

/** Holds the context in which the server calls back for one request. */
export interface ContextHolder {
  context: Context;
}

type Info = { readonly [CONTEXT_HOLDER]?: ContextHolder } | undefined;

/**
 * Makes the present context the request's. The server then reads and cancels
 * the response's body in it, and aborts the request's signal in it. Under
 * another server this does nothing.
 */
export function keepContext(info: unknown): void {
  const holder = (info as Info)?.[CONTEXT_HOLDER];
  if (holder !== undefined) holder.context = captureContext();
}

/**
 * Calls a handler, and then keeps the context that it has left, as after
 * `enterWith`. One that a handler further in has kept meanwhile stays.
 */
export function callKeepingContext<Given, Result>(
  handler: (request: Request, info: Given) => Result,
  request: Request,
  info: Given,
): Result {
  const holder = (info as Info)?.[CONTEXT_HOLDER];
  if (holder === undefined) return handler(request, info);
  const before = holder.context;
  try {
    return handler(request, info);
  } finally {
    if (holder.context === before) holder.context = captureContext();
  }
}

/** Calls `callback` in the request's context, or else in the present one. */
export function inRequestContext<Result>(
  info: unknown,
  callback: () => Result,
): Result {
  const holder = (info as Info)?.[CONTEXT_HOLDER];
  return holder ? runInContext(holder.context, callback) : callback();
}
