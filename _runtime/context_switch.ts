/**
 * Reads and enters the runtime's async context: the stores of every
 * `AsyncLocalStorage`, and with them OpenTelemetry's active span.
 *
 * @module
 */
import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { readEnv } from "./environment.ts";
import { denoInternals, IS_DENO } from "./host.ts";

declare const BRAND: unique symbol;

/** A captured async context. It keeps all of its stores alive. */
export interface Context {
  readonly [BRAND]: true;
}

/** One runtime's way to capture and enter contexts. */
export interface ContextSwitch {
  /** The context of no request. */
  readonly none: Context;
  capture(): Context;
  /** Calls `callback` in `context`, and then returns to the caller's. */
  run<This, Argument, Result>(
    context: Context,
    callback: (this: This, argument: Argument) => Result,
    self?: This,
    argument?: Argument,
  ): Result;
}

interface Core {
  getAsyncContext(): Context | undefined;
  setAsyncContext(context: Context): void;
}

/** The fastest way that works here. */
export const contextSwitch: ContextSwitch = tryDenoSwitch() ?? publicSwitch();

/** No public API gives an empty context, so `none` is that of Tercel's import. */
function publicSwitch(): ContextSwitch {
  const capture = () => new AsyncResource("tercel") as unknown as Context;
  return {
    none: capture(),
    capture,
    run: (context, callback, self, argument) =>
      (context as unknown as AsyncResource)
        .runInAsyncScope(callback, self, argument),
  };
}

/**
 * Part of the short cut. Deno's `AsyncResource` takes about a microsecond to
 * make or enter, and the functions behind it take a few nanoseconds.
 */
function tryDenoSwitch(): ContextSwitch | undefined {
  if (!IS_DENO || readEnv("TERCEL_SHORT_CUT") === "off") return undefined;
  try {
    const { getAsyncContext, setAsyncContext } =
      (denoInternals() as { core: Core }).core;
    const none = null as unknown as Context;
    const candidate: ContextSwitch = {
      none,
      capture: () => getAsyncContext() ?? none,
      run(context, callback, self, argument) {
        const outer = getAsyncContext()!;
        setAsyncContext(context);
        try {
          return callback.call(self!, argument!);
        } finally {
          setAsyncContext(outer);
        }
      },
    };
    return works(candidate) ? candidate : undefined;
  } catch {
    return undefined;
  }
}

function works({ none, capture, run }: ContextSwitch): boolean {
  const storage = new AsyncLocalStorage<string>();
  const captured = storage.run("captured", capture);
  const seen: unknown[] = [];
  const look = () => {
    seen.push(storage.getStore() ?? "none");
    storage.enterWith("leaked");
  };
  storage.run("outer", () => {
    for (const context of [captured, captured, none, none]) run(context, look);
    look();
  });
  return seen.join() === "captured,captured,none,none,outer";
}
