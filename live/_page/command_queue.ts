/**
 * The commands that wait to go to one browser. At the end of a turn they go out
 * as one batch, unless too many batches are unacknowledged. A render is queued
 * as a function that runs when its batch is sent, so a slow browser gets the
 * latest state instead of every state.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { captureContext, runInContext } from "../../_internal/context.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { CloseCode } from "../../websocket/close.ts";
import type { WebSocketConnection } from "../../websocket/socket.ts";
import type { Command } from "../_protocol.ts";
import { OVERHEAD, PAGES_WORTH, type Usage } from "./usage.ts";

/**
 * How many batches may be unacknowledged. The socket's own backpressure comes
 * too late: the buffers on the way hold minutes of renders.
 */
export const WINDOW = 4;

/** A page may always queue this many bytes, whatever its neighbours hold. */
const OWN_SHARE = 64 * 1024;

/** Gives a command as JSON, or nothing if none is needed now. It must not throw. */
export type Producer = () => string | undefined | Promise<string | undefined>;

export class CommandQueue {
  readonly #socket: WebSocketConnection;
  readonly #limit: number;
  readonly #usage: Usage;
  readonly #onOverflow: () => void;
  readonly #queue: Producer[] = [];
  /** The page's own. Another user's request may be what asks for a render. */
  readonly #context = captureContext();
  #size = 0;
  #unacknowledged = 0;
  #pumping: Promise<void> | undefined;
  #closed = false;

  constructor(
    socket: WebSocketConnection,
    limit: number,
    usage: Usage,
    onOverflow: () => void,
  ) {
    this.#socket = socket;
    this.#limit = limit;
    this.#usage = usage;
    this.#onOverflow = onOverflow;
  }

  send(command: Command): void {
    const text = JSON.stringify(command);
    this.add(() => text, text.length);
  }

  add(producer: Producer, size: number): void {
    if (this.#closed) return;
    const isCrowded = this.#usage.commands > this.#limit * PAGES_WORTH;
    if (this.#size > this.#limit || isCrowded && this.#size > OWN_SHARE) {
      this.close();
      // Commands cannot be skipped. A new socket starts from a full render.
      this.#socket.close(CloseCode.TRY_AGAIN_LATER, "Too far behind");
      return runInContext(this.#context, this.#onOverflow);
    }
    this.#size += size + OVERHEAD;
    this.#usage.commands += size + OVERHEAD;
    this.#queue.push(producer);
    this.#wake();
  }

  acknowledge(): void {
    if (this.#unacknowledged > 0) this.#unacknowledged--;
    this.#wake();
  }

  /** Drops the queue, and resolves once the batch being sent has gone. */
  close(): Promise<void> | undefined {
    this.#closed = true;
    this.#take();
    return this.#pumping;
  }

  #take(): Producer[] {
    this.#usage.commands -= this.#size;
    this.#size = 0;
    return this.#queue.splice(0);
  }

  get #ready(): boolean {
    return this.#queue.length > 0 && this.#unacknowledged < WINDOW;
  }

  #wake(): void {
    if (this.#ready) {
      this.#pumping ??= runInContext(this.#context, this.#pump, this);
    }
  }

  async #pump(): Promise<void> {
    do {
      await nextTurn();
      const queue = this.#take();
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
