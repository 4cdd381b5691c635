import { ignore } from "../../_internal/async.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import type { Source } from "../_wire/source.ts";

/** What keeping a frame costs beside its bytes. */
const OVERHEAD = 64;

/**
 * Sends a stream of requests as fast as the server takes them, and keeps its
 * start so that another attempt can send it again.
 */
export class RequestSender {
  readonly #source: Source;
  readonly #encode: (message: unknown) => Uint8Array;
  readonly #onError: (error: unknown) => void;
  #kept: Uint8Array[] | undefined = [];
  #room: number;
  #exchange: ClientExchange | undefined;
  #attached: PromiseWithResolvers<void> | undefined;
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

  /** Sends all so far, and what follows, on this exchange. */
  attach(exchange: ClientExchange): void {
    this.#exchange = exchange;
    for (const frame of this.#kept!) exchange.write(frame);
    if (this.#state === "ended") exchange.end();
    this.#attached?.resolve();
    if (this.#state !== "new") return;
    this.#state = "sending";
    this.#pump().catch(this.#onError);
  }

  /** There will be no other attempt. */
  commit(): void {
    this.#kept = undefined;
  }

  close(): void {
    const open = this.#state === "new" || this.#state === "sending";
    this.#state = "closed";
    this.#kept = undefined;
    this.#attached?.resolve();
    if (open) this.#source.close();
  }

  async #pump(): Promise<void> {
    // The application's code must not run in the middle of choosing a stream.
    await undefined;
    while (this.#state === "sending") {
      let step = this.#source.next();
      if (step instanceof Promise) step = await step;
      if (this.#state !== "sending") return;
      if (step.done) {
        this.#state = "ended";
        return this.#exchange!.end();
      }
      const frame = this.#encode(step.value);
      const exchange = this.#exchange!;
      this.#kept?.push(frame);
      this.#room -= frame.length + OVERHEAD;
      // Between attempts the next one is already decided on, and needs it all.
      if (this.#room < 0 && !exchange.closed) this.commit();
      if (!exchange.write(frame)) await this.#waitForRoom(exchange);
    }
  }

  async #waitForRoom(exchange: ClientExchange): Promise<void> {
    await exchange.drained().catch(ignore);
    if (this.#state !== "sending" || !this.#exchange!.closed) return;
    await (this.#attached = Promise.withResolvers()).promise;
  }
}
