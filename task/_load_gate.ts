import type { TaskNode } from "./_node.ts";
import { Queue } from "../_internal/queue.ts";

/**
 * Holds tasks back while the event loop is overloaded, which is when a timer
 * set for now is more than `maxLag` late. One task still starts for each such
 * timer, so that load from elsewhere cannot hold them back for ever.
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
    this.#probe = setTimeout(() => {
      this.#probe = undefined;
      this.#lastWasLate = this.#probeIsLate();
      // An idle gate sets no timers.
      if (!this.#lastWasLate && this.#held.size === 0) return;
      this.#startProbe();
      this.#release();
    });
  }

  async #release(): Promise<void> {
    do {
      // A held task starts in a microtask, and its work must count as load.
      await this.#held.shift()?.();
    } while (this.#held.size > 0 && !this.#overloaded());
  }
}
