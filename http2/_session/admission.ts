import { InterruptedError } from "../../http/errors.ts";
import type { ServerExchangeState } from "../../http/internal.ts";
import type { ResolvedLimits } from "../../http/limits.ts";
import { fieldSize } from "../_hpack/table.ts";

/** Handlers of all paths together may be this many times the stream limit. */
const HANDLERS_PER_STREAM = 4;
/** The share of the memory budget for abandoned heads, and again for bodies. */
const ABANDONED_SHARE = 1 / 4;

/**
 * Decides whether a request gets a handler. A reset frees a stream at once, but
 * its handler may go on, so a peer that opens and resets streams could start any
 * number of them (CVE-2023-44487). Such handlers are called abandoned here.
 *
 * Each path may have `maxConcurrentStreams` handlers, abandoned or not. So when
 * callers give up on one slow gRPC method, only that method is refused. A peer
 * that varies the path meets the limits on all handlers and on their memory.
 */
export class Admission {
  readonly #limits: ResolvedLimits;
  #running = 0;
  /** How many handlers are abandoned, by path, and the bytes that they keep. */
  readonly #abandoned = new Map<string, number>();
  #abandonedHeads = 0;
  #abandonedBodies = 0;
  /** How many are not abandoned, by path. Counted only when it matters. */
  #attended: Map<string, number> | undefined;
  readonly #release = () => {
    this.#running--;
    this.#attended = undefined;
  };

  constructor(limits: ResolvedLimits) {
    this.#limits = limits;
  }

  /** Counts a handler for `exchange` if it may have one. `open` has all streams. */
  admit(
    exchange: ServerExchangeState,
    open: { values(): ServerExchangeState[] },
  ): boolean {
    if (this.#running >= this.#limits.maxConcurrentStreams) {
      this.#attended ??= countByPath(open.values());
      if (!this.#hasRoom(pathOf(exchange), this.#attended)) return false;
    }
    this.#running++;
    exchange.onRelease = this.#release;
    if (this.#attended !== undefined) add(this.#attended, pathOf(exchange), 1);
    return true;
  }

  /** The stream of `exchange` was reset, by either end. */
  abandon(exchange: ServerExchangeState): void {
    if (exchange.onRelease !== this.#release) return;
    const path = pathOf(exchange);
    const { request } = exchange;
    let head = request.path.length + request.authority.length;
    for (const field of request.fields) head += fieldSize(field);
    if (this.#abandonedBodies + exchange.buffered > this.#share) {
      const message = "The stream was reset before its body was read";
      exchange.dropBody(new InterruptedError("reset", message));
    }
    const body = exchange.buffered;
    const count = (sign: number) => {
      add(this.#abandoned, path, sign);
      this.#abandonedHeads += sign * head;
      this.#abandonedBodies += sign * body;
    };
    const release = () => {
      count(-1);
      this.#running--;
    };
    count(1);
    exchange.onRelease = release;
    if (this.#attended !== undefined) add(this.#attended, path, -1);
  }

  get #share(): number {
    return this.#limits.memoryBudget * ABANDONED_SHARE;
  }

  #hasRoom(path: string, attended: Map<string, number>): boolean {
    const limit = this.#limits.maxConcurrentStreams;
    const abandoned = this.#abandoned.get(path) ?? 0;
    const own = abandoned + (attended.get(path) ?? 0);
    // The last share is kept for paths that are not slow, such as a health check.
    const shares = HANDLERS_PER_STREAM - (abandoned > 0 ? 1 : 0);
    return own < limit && this.#running < limit * shares &&
      this.#abandonedHeads < this.#share;
  }
}

function pathOf({ request: { path } }: ServerExchangeState): string {
  const query = path.indexOf("?");
  return query === -1 ? path : path.slice(0, query);
}

function countByPath(exchanges: ServerExchangeState[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const exchange of exchanges) {
    if (exchange.onRelease !== undefined) add(counts, pathOf(exchange), 1);
  }
  return counts;
}

function add(counts: Map<string, number>, path: string, change: number): void {
  const count = (counts.get(path) ?? 0) + change;
  if (count > 0) counts.set(path, count);
  else counts.delete(path);
}
