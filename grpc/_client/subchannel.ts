import { startTimer, toError } from "../../_internal/async.ts";
import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import { setTimerRef } from "../../_runtime/host.ts";
import type { ChannelSettings, Place } from "./channel_settings.ts";
import { type Line, openLine } from "./line.ts";

/** How long a connect may take before the next target is tried beside it. */
const HEAD_START = 250;

/** The connections to one target, and its backoff. */
export class Subchannel {
  readonly lines = new Set<Line>();
  /** Why the last attempt to connect failed, until one succeeds. */
  error: Error | undefined;
  /** When that was, as `performance.now()` counts. */
  failedAt = 0;
  /** Whether the attempt under way has used up its head start. */
  slow = false;
  backingOff = false;
  readonly #place: Place;
  readonly #settings: ChannelSettings;
  readonly #onChange: () => void;
  #connecting: AbortController | undefined;
  #attempt: Promise<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #held = false;

  constructor(place: Place, settings: ChannelSettings, onChange: () => void) {
    this.#place = place;
    this.#settings = settings;
    this.#onChange = onChange;
  }

  get ready(): boolean {
    for (const { session } of this.lines) if (session.reusable) return true;
    return false;
  }

  get connecting(): boolean {
    return this.#connecting !== undefined;
  }

  /** The oldest connection with a free stream, so that extra ones go idle. */
  pick(): Line | undefined {
    for (const line of this.lines) if (line.session.available > 0) return line;
  }

  /** Opens one more connection, unless it must not now. */
  connect(): void {
    if (this.#connecting || this.backingOff) return;
    let usable = 0;
    for (const { session } of this.lines) if (session.reusable) usable++;
    if (usable < this.#settings.maxConnections) this.#attempt = this.#connect();
  }

  /** Whether the backoff keeps the process alive, as it must if calls wait. */
  hold(held: boolean): void {
    this.#held = held;
    if (this.#timer === undefined) return;
    setTimerRef(this.#timer, held);
  }

  async close(): Promise<void> {
    this.#connecting?.abort();
    clearTimeout(this.#timer);
    const sessions = Array.from(this.lines, ({ session }) => session);
    for (const session of sessions) session.close();
    await Promise.all([this.#attempt, ...sessions.map(({ closed }) => closed)]);
  }

  async #connect(): Promise<void> {
    const { signal } = this.#connecting = new AbortController();
    this.slow = false;
    const headStart = setTimeout(() => {
      this.slow = true;
      this.#onChange();
    }, HEAD_START);
    try {
      const line = await openLine(this.#place, this.#settings, signal);
      // Without a backoff, such a server would be called in a tight loop.
      if (signal.aborted || !line.session.reusable) {
        line.session.close();
        const { endpoint } = this.#place;
        throw new Error(`Cannot connect to ${endpoint}: it left at once`);
      }
      this.#add(line);
    } catch (error) {
      if (!signal.aborted) this.#backOff(toError(error));
    }
    clearTimeout(headStart);
    this.#connecting = undefined;
    this.#onChange();
  }

  #add(line: Line): void {
    this.#failures = 0;
    this.error = undefined;
    this.lines.add(line);
    line.onChange = this.#onChange;
    line.session.closed.then(() => this.lines.delete(line));
  }

  #backOff(error: Error): void {
    this.error = error;
    this.failedAt = performance.now();
    this.backingOff = true;
    this.#timer = startTimer(() => {
      this.#timer = undefined;
      this.backingOff = false;
      this.#onChange();
    }, backoffAfter(++this.#failures, this.#settings.reconnect, GRPC_JITTER));
    this.hold(this.#held);
  }
}
