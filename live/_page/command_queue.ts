/**
 * What waits to go to one browser. A render waits as a request, and is made
 * only when it can be sent, which is what keeps a slow browser from a backlog.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { CloseCode } from "../../websocket/close.ts";
import type { WebSocketConnection } from "../../websocket/socket.ts";
import type { Command } from "../_protocol.ts";

/**
 * How many batches may be unacknowledged. The socket's own backpressure comes
 * too late: the buffers on the way hold minutes of renders.
 */
export const WINDOW = 4;

/** What an entry of a queue counts for besides its text. */
export const OVERHEAD = 128;

/** Gives a command as JSON, or nothing after all. It must not fail. */
export type Producer = () => string | undefined | Promise<string | undefined>;

export class CommandQueue {
  readonly #socket: WebSocketConnection;
  readonly #limit: number;
  readonly #onOverflow: () => void;
  #queue: Producer[] = [];
  #size = 0;
  #unacknowledged = 0;
  #pumping: Promise<void> | undefined;
  #closed = false;

  constructor(
    socket: WebSocketConnection,
    limit: number,
    onOverflow: () => void,
  ) {
    this.#socket = socket;
    this.#limit = limit;
    this.#onOverflow = onOverflow;
  }

  send(command: Command): void {
    const text = JSON.stringify(command);
    this.add(() => text, text.length);
  }

  add(producer: Producer, size: number): void {
    if (this.#closed) return;
    if (this.#size > this.#limit) {
      this.close();
      // Commands cannot be skipped. A new socket starts from a full render.
      this.#socket.close(CloseCode.TRY_AGAIN_LATER, "Too far behind");
      return this.#onOverflow();
    }
    this.#size += size + OVERHEAD;
    this.#queue.push(producer);
    this.#wake();
  }

  acknowledge(): void {
    if (this.#unacknowledged > 0) this.#unacknowledged--;
    this.#wake();
  }

  /** Drops what waits, and resolves when nothing is under way. */
  close(): Promise<void> | undefined {
    this.#closed = true;
    this.#queue = [];
    return this.#pumping;
  }

  get #ready(): boolean {
    return this.#queue.length > 0 && this.#unacknowledged < WINDOW;
  }

  #wake(): void {
    if (this.#ready) this.#pumping ??= this.#pump();
  }

  async #pump(): Promise<void> {
    do {
      await nextTurn();
      const queue = this.#queue;
      this.#queue = [];
      this.#size = 0;
      const produced = await Promise.all(queue.map((produce) => produce()));
      const batch = produced.filter((text) => text !== undefined);
      if (batch.length === 0) continue;
      this.#unacknowledged++;
      // The page learns of a closed socket by reading from it.
      await this.#socket.send(`[${batch.join(",")}]`).catch(ignore);
    } while (this.#ready);
    this.#pumping = undefined;
  }
}
