import type { TaskNode } from "./_node.ts";
import { withoutContext } from "../_internal/context.ts";
import { Queue } from "../_internal/queue.ts";

/**
 * Delays new tasks while the event loop is overloaded: that is, while a timer
 * of 0 ms fires more than `maxLag` late. One task still starts each time that
 * timer fires, so load from elsewhere cannot delay tasks for ever.
 */
export class LoadGate {
  readonly #maxLag: number;
  readonly #held = new Queue<() => void>();
  #probe: ReturnType<typeof setTimeout> | undefined;
  #probeSetAt = 0;
  #lastWasLate = false;

  constructor(maxLag: number) {
    this.#maxLag = maxLag;
    this.#startProbe();
  }

  admit(node: TaskNode, proceed: () => void): void {
    this.#startProbe();
    if (this.#held.size === 0 && !this.#overloaded()) return proceed();
    const link = this.#held.push(proceed);
    node.on("leave", () => this.#held.remove(link));
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#probe);
  }

  #overloaded(): boolean {
    return this.#lastWasLate || this.#probeIsLate();
  }

  #probeIsLate(): boolean {
    return performance.now() - this.#probeSetAt > this.#maxLag;
  }

  #startProbe(): void {
    if (this.#probe !== undefined || this.#maxLag === Infinity) return;
    this.#probeSetAt = performance.now();
    // The probe serves the tasks of every spawner.
    this.#probe = withoutContext(() => setTimeout(() => this.#onProbe()));
  }

  #onProbe(): void {
    this.#probe = undefined;
    this.#lastWasLate = this.#probeIsLate();
    // An idle gate sets no timers.
    if (!this.#lastWasLate && this.#held.size === 0) return;
    this.#startProbe();
    this.#release();
  }

  async #release(): Promise<void> {
    do {
      // A held task starts in a microtask, and its work must count as load.
      await this.#held.shift()?.();
    } while (this.#held.size > 0 && !this.#overloaded());
  }
}
