/**
 * Keeps each request's async context to itself.
 *
 * Code that a user gave for a request runs in that request's context, whoever
 * wakes it. A promise does that by itself. Whatever stores a callback must
 * capture the context with it, and enter that context to call it.
 *
 * Work for a connection, a pool or a shared timer runs in no context. A promise
 * or timer keeps the context in which it was started alive, so start such work
 * through {@linkcode withoutContext} wherever a request may be the caller.
 *
 * Middleware that enters a context around `next` needs no wrapper around the
 * body or the signal: see `keepContext` in `http/_request_context.ts`.
 *
 * @module
 */
import { type Context, contextSwitch } from "../_runtime/context_switch.ts";

export type { Context };

export const { capture: captureContext, run: runInContext, none: NO_CONTEXT } =
  contextSwitch;

/** Calls `callback` in the context of no request. */
export function withoutContext<This, Result>(
  callback: (this: This) => Result,
  self?: This,
): Result {
  return runInContext(NO_CONTEXT, callback, self);
}

/** Gives a function that calls `callback` in the present context. */
export function bindContext<Args extends unknown[], Result>(
  callback: (...args: Args) => Result,
): (...args: Args) => Result {
  const context = captureContext();
  return (...args) => runInContext(context, () => callback(...args));
}
