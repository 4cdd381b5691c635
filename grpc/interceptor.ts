import { quietIfPromise } from "./_wire/failures.ts";

/**
 * Sees each message of a call, in its decoded form. A hook replaces a message
 * by returning another, and fails the call by throwing.
 */
export interface MessageHooks {
  /** For the caller's messages. */
  request?(message: unknown): unknown;
  /** For the server's messages. */
  response?(message: unknown): unknown;
}

/**
 * Wraps a whole call, of any kind, on a server or a client. `next` runs the rest
 * of the call, and settles as the call does. To refuse a call or change its
 * status, throw. The first in a list is outermost.
 */
export type Interceptor<Call> = (
  call: Call,
  next: (hooks?: MessageHooks) => Promise<void>,
) => Promise<void>;

/** Runs the interceptors in order, and then `last` with the hooks they gave. */
export function intercept<Call>(
  interceptors: readonly Interceptor<Call>[],
  call: Call,
  last: (hooks: readonly MessageHooks[]) => void | Promise<void>,
): Promise<void> {
  const run = async (index: number, all: MessageHooks[]): Promise<void> => {
    if (index === interceptors.length) return await last(all);
    let rest: Promise<void> | undefined;
    let settled = false;
    const settle = () => void (settled = true);
    await interceptors[index](call, (hooks) => {
      settled = false;
      rest = run(index + 1, hooks ? [...all, hooks] : all);
      rest.then(settle, settle);
      return rest;
    });
    if (rest === undefined) {
      throw new TypeError(
        "Cannot go on with the call: an interceptor neither called next nor threw",
      );
    }
    // An interceptor that did not await `next` must not end the call early.
    if (!settled) await rest;
  };
  return run(0, []);
}

/** Passes a request through the hooks, the outermost first. */
export function hookRequest(
  hooks: readonly MessageHooks[],
  message: unknown,
): unknown {
  for (let i = 0; i < hooks.length; i++) {
    message = quietIfPromise(hooks[i].request?.(message)) ?? message;
  }
  return message;
}

/** Passes a response through the hooks, the innermost first. */
export function hookResponse(
  hooks: readonly MessageHooks[],
  message: unknown,
): unknown {
  for (let i = hooks.length - 1; i >= 0; i--) {
    message = quietIfPromise(hooks[i].response?.(message)) ?? message;
  }
  return message;
}
