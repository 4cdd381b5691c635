import { ignore } from "../../_internal/async.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import type { Source } from "../_wire/source.ts";

/** What each kept frame is charged beside its bytes, to bound their number. */
const OVERHEAD = 64;
/** How many frames are kept without a copy, which spares short streams. */
const UNCOPIED = 4;

/**
 * Sends a stream of requests as fast as the server takes them.
 *
 * Until the call is committed to one attempt, it keeps all that it has sent, so
 * that a retry or a hedge can begin with the same messages. When those outgrow
 * the buffer, it commits to the oldest open attempt (gRFC A6).
 */
export class RequestSender {
  /** Called when a full buffer commits the call to this exchange. */
  onFull: (exchange: ClientExchange) => void = ignore;
  readonly #source: Source;
  readonly #encode: (message: unknown) => Uint8Array;
  readonly #onError: (error: unknown) => void;
  #kept: Uint8Array[] | undefined = [];
  #room: number;
  /** More than one only while hedging. */
  #exchanges: ClientExchange[] = [];
  #wake: () => void = ignore;
  #state: "new" | "sending" | "ended" | "closed" = "new";

  constructor(
    source: Source,
    bufferSize: number,
    encode: (message: unknown) => Uint8Array,
    onError: (error: unknown) => void,
  ) {
    this.#source = source;
    this.#room = bufferSize;
    this.#encode = encode;
    this.#onError = onError;
  }

  get replayable(): boolean {
    return this.#kept !== undefined;
  }

  /** Sends all messages so far, and those that follow, on this exchange too. */
  attach(exchange: ClientExchange): void {
    this.#exchanges = [...this.#exchanges.filter(isOpen), exchange];
    for (const frame of this.#kept!) exchange.write(frame);
    if (this.#state === "ended") exchange.end();
    this.#wake();
    if (this.#state !== "new") return;
    this.#state = "sending";
    this.#pump().catch(this.#onError);
  }

  /** There will be no other attempt, so nothing more is kept. */
  commit(): void {
    this.#kept = undefined;
  }

  close(): void {
    const open = this.#state === "new" || this.#state === "sending";
    this.#state = "closed";
    this.#kept = undefined;
    this.#wake();
    if (open) this.#source.close();
  }

  async #pump(): Promise<void> {
    // The application's code must not run in the middle of choosing a stream.
    await undefined;
    while (this.#state === "sending") {
      let step: ReturnType<Source["next"]> | undefined = this.#source.next();
      if (step instanceof Promise) step = await step;
      if (this.#state !== "sending") return;
      if (step.done) {
        this.#state = "ended";
        for (const exchange of this.#exchanges) exchange.end();
        return;
      }
      const hasRoom = this.#write(step);
      // The message must not stay alive while this waits.
      step = undefined;
      if (!hasRoom) await this.#waitForRoom();
    }
  }

  /** Says whether any exchange has room for more. */
  #write({ value }: IteratorResult<unknown>): boolean {
    const frame = this.#encode(value);
    if (this.#kept !== undefined) this.#keep(frame);
    const exchanges = this.#exchanges;
    let room = false;
    for (let i = 0; i < exchanges.length; i++) {
      if (exchanges[i].write(frame)) room = true;
    }
    return room;
  }

  #keep(frame: Uint8Array): void {
    const kept = this.#kept!;
    // A small frame lies in a shared slab, all of which it would keep alive.
    const shared = frame.length < frame.buffer.byteLength;
    kept.push(shared && kept.length >= UNCOPIED ? frame.slice() : frame);
    if ((this.#room -= frame.length + OVERHEAD) >= 0) return;
    // With none open, a next attempt may be decided on already and needs it all.
    const oldest = this.#exchanges.find(isOpen);
    if (oldest === undefined) return;
    this.commit();
    this.onFull(oldest);
  }

  /** Waits until any exchange has room, or another attempt begins. */
  #waitForRoom(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
      for (const each of this.#exchanges) each.drained().then(resolve, ignore);
    });
  }
}

function isOpen(exchange: ClientExchange): boolean {
  return !exchange.closed;
}
