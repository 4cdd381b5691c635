import type { Shared } from "./shared.ts";

/** The initial window of a client's streams. */
export const CLIENT_WINDOW = 1024 * 1024;
const NARROW_WINDOW = 128 * 1024;
/** Unread bytes at which to narrow and to widen, as multiples of the budget. */
const NARROW_AT = 2;
const WIDEN_AT = 1 / 2;

/**
 * Narrows the windows of all of a client's streams while much is unread, by
 * changing the initial window (RFC 9113 §6.9.2). Otherwise hundreds of paused
 * responses would each fill a wide one. A window of another size, which the
 * program chose, is left alone.
 */
export class ClientWindow {
  readonly #shared: Shared;
  readonly #announce: (initialWindowSize: number) => void;
  #narrowed = false;

  constructor(shared: Shared, announce: (initialWindowSize: number) => void) {
    this.#shared = shared;
    this.#announce = announce;
  }

  /** Whether the server has yet to acknowledge the narrow window. */
  get isNarrowing(): boolean {
    const { local } = this.#shared;
    return this.#narrowed && local.latest.initialWindowSize === NARROW_WINDOW &&
      local.initialWindowSize > NARROW_WINDOW;
  }

  /** Narrows or widens, if it is time to. It looks at every stream. */
  adjust(): void {
    const { local, memory, streams } = this.#shared;
    const expected = this.#narrowed ? NARROW_WINDOW : CLIENT_WINDOW;
    if (local.latest.initialWindowSize !== expected || this.isNarrowing) return;
    let unread = 0;
    for (const stream of streams.all.values()) unread += stream.unread;
    const turningPoint = this.#narrowed ? WIDEN_AT : NARROW_AT;
    const narrow = unread > memory.limit * turningPoint;
    if (narrow === this.#narrowed) return;
    this.#narrowed = narrow;
    this.#announce(narrow ? NARROW_WINDOW : CLIENT_WINDOW);
  }
}
