/**
 * Passes an abort on to a derived request, however many collections have run.
 *
 * On Node, a `Request` owns the controller of its signal, and the signal that it
 * follows refers to that controller only weakly. So a listener hears nothing
 * once the request itself is dropped. A relay restores the rule of the DOM
 * standard (§3.2.1): the request lives while its signal is reachable, and its
 * sources hold it while that signal has listeners. Otherwise they hold it
 * weakly, so nothing piles up on a source that lives long.
 *
 * The request follows the relay's own signal, which refers to nothing. Node
 * holds a followed signal until the follower is collected, so any path from
 * there back to the request would keep both for ever. `AbortSignal.any` is not
 * used there either: with a listener, its result is held globally.
 *
 * @module
 */
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import { hidden } from "./hidden.ts";

/** Whether the runtime lets a request's signal go deaf. */
export const NEEDS_RELAY: boolean = !IS_DENO && !IS_BUN;

/** Runs a function in some async context. */
export type Enter = (run: () => void) => void;

/** The relays of one source. Those in the values are held strongly. */
type Followers = Map<WeakRef<Relay>, Relay | undefined>;

const followers = hidden<Followers>();
/** By the signal of the request that each one serves. */
const relays = hidden<Relay>();
const collected = new FinalizationRegistry<
  { ref: WeakRef<Relay>; sources: WeakRef<AbortSignal>[] }
>(({ ref, sources }) => {
  for (const source of sources) unfollow(source.deref(), ref);
});

/** Aborts one request when any of its sources aborts. */
export class Relay {
  readonly #controller = new AbortController();
  readonly #ref = new WeakRef<Relay>(this);
  readonly #sources: readonly AbortSignal[];
  readonly #enter: Enter | undefined;
  /** The requests whose controllers the abort passes through. */
  readonly #requests: Request[] = [];
  /** The listeners, relays and others that are waiting for the abort. */
  readonly #keepers = new Set<unknown>();

  /** With `enter`, the request's abort listeners run inside it. */
  constructor(sources: readonly AbortSignal[], enter?: Enter) {
    this.#sources = sources;
    this.#enter = enter;
    const aborted = sources.find((source) => source.aborted);
    if (aborted !== undefined) {
      this.#controller.abort(aborted.reason);
      return;
    }
    for (const source of sources) follow(source, this.#ref);
    collected.register(this, {
      ref: this.#ref,
      sources: sources.map((source) => new WeakRef(source)),
    });
  }

  /** The relay that aborts this signal, if one does. */
  static of(signal: AbortSignal): Relay | undefined {
    return relays.get(signal);
  }

  /** What the request must be made with. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Takes the request, and any others whose signals lead to it. */
  attach(request: Request, ...others: Request[]): void {
    this.#requests.push(request, ...others);
    relays.set(request.signal, this);
    Object.defineProperties(request.signal, COUNTING);
  }

  /** Makes the sources hold the request until `release` gets the same keeper. */
  keep(keeper: unknown): void {
    if (this.signal.aborted) return;
    if (this.#keepers.add(keeper).size > 1) return;
    for (const source of this.#sources) {
      followers.get(source)!.set(this.#ref, this);
      relays.get(source)?.keep(this);
    }
  }

  release(keeper: unknown): void {
    if (!this.#keepers.delete(keeper) || this.#keepers.size > 0) return;
    for (const source of this.#sources) {
      followers.get(source)!.set(this.#ref, undefined);
      relays.get(source)?.release(this);
    }
  }

  abort(reason: unknown): void {
    this.#keepers.clear();
    for (const source of this.#sources) {
      unfollow(source, this.#ref);
      relays.get(source)?.release(this);
    }
    if (this.#enter === undefined) this.#controller.abort(reason);
    else this.#enter(() => this.#controller.abort(reason));
  }
}

const { addEventListener, removeEventListener } = AbortSignal.prototype;

/** One listener serves all relays, and is not counted as a keeper. */
function follow(source: AbortSignal, ref: WeakRef<Relay>): void {
  let all = followers.get(source);
  if (all === undefined) followers.set(source, all = new Map());
  if (all.size === 0) addEventListener.call(source, "abort", onAbort);
  all.set(ref, undefined);
}

function unfollow(source: AbortSignal | undefined, ref: WeakRef<Relay>): void {
  const all = source && followers.get(source);
  if (all?.delete(ref) && all.size === 0) {
    removeEventListener.call(source, "abort", onAbort);
  }
}

function onAbort(this: AbortSignal): void {
  for (const ref of followers.get(this)!.keys()) {
    ref.deref()?.abort(this.reason);
  }
}

type Listening = Parameters<typeof addEventListener>;

/** For a relayed signal alone: no event tells when a listener is added. */
const COUNTING: PropertyDescriptorMap = {
  addEventListener: {
    configurable: true,
    writable: true,
    value(this: AbortSignal, ...args: Listening): void {
      addEventListener.apply(this, args);
      const [type, listener, options] = args;
      const until = (options as AddEventListenerOptions | undefined)?.signal;
      if (type !== "abort" || !listener || until?.aborted) return;
      const relay = relays.get(this);
      relay?.keep(listener);
      until?.addEventListener("abort", () => relay?.release(listener));
    },
  },
  removeEventListener: {
    configurable: true,
    writable: true,
    value(this: AbortSignal, ...args: Listening): void {
      removeEventListener.apply(this, args);
      if (args[0] === "abort") relays.get(this)?.release(args[1]);
    },
  },
};
