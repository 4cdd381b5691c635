import type { Http2Connection } from "../connection.ts";

/**
 * Finds out whether a silent peer is still there (gRFC A8). After an interval
 * of silence it sends a ping, and any bytes that follow count as an answer.
 */
export class Keepalive {
  readonly #core: Http2Connection;
  readonly #timeout: number;
  /** The id of the ping that has not been acknowledged, or 0. */
  #ping = 0;
  #waitingSince = 0;

  constructor(core: Http2Connection, timeout: number) {
    this.#core = core;
    this.#timeout = timeout;
  }

  receivePong(id: number): void {
    if (id === this.#ping) this.#ping = 0;
  }

  /** Call at each sweep. It may queue a ping, and says whether the peer is gone. */
  isDead(now: number, receivedAt: number, interval: number): boolean {
    if (this.#waitingSince > receivedAt) {
      return now - this.#waitingSince >= this.#timeout;
    }
    if (now - receivedAt >= interval) {
      this.#ping ||= this.#core.sendPing();
      this.#waitingSince = performance.now();
    }
    return false;
  }
}
