import { startTimer } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { onClose } from "../../endpoint/on_close.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import { type Permit, Semaphore } from "../../task/semaphore.ts";
import { Holder, type Pools, PRIORITY, request } from "./tokens.ts";

/** A limiter's settings, checked. */
export interface AdmissionLimits {
  readonly maxActive: number;
  readonly maxLongTasks: number;
  readonly maxQueued: number;
  readonly queueTimeout: number;
}

/** Lets new requests and connections in as active tokens come free. */
export class Admission implements Pools {
  readonly active: Semaphore;
  readonly long: Semaphore;
  readonly #limits: AdmissionLimits;
  /**
   * Keyed by the `remoteAddr` object, since that is the only thing that a TLS
   * connection shares with the TCP connection beneath it.
   */
  readonly #connections = new WeakMap<object, Holder>();
  #newcomers = 0;
  #listeners = 0;

  constructor(limits: AdmissionLimits) {
    this.#limits = limits;
    // `admit` limits the queue itself, so that resuming requests are never refused.
    this.active = new Semaphore(limits.maxActive, { maxQueued: Infinity });
    this.long = new Semaphore(limits.maxLongTasks, { maxQueued: Infinity });
  }

  /** How many wait for an active token, not counting listeners. */
  get waiting(): number {
    return Math.max(0, this.active.waiting - this.#listeners);
  }

  /** The holder of a connection that came through {@linkcode accept}. */
  holderOf({ connection }: HandlerInfo): Holder | undefined {
    return connection && this.#connections.get(connection.remoteAddr);
  }

  /** Gives nothing if the queue is full, the wait too long, or the client gone. */
  async admit(signal: AbortSignal): Promise<Holder | undefined> {
    let permit = this.active.tryAcquire();
    if (permit === undefined && this.#newcomers < this.#limits.maxQueued) {
      this.#newcomers++;
      permit = await this.#wait(
        PRIORITY.admit,
        signal,
        this.#limits.queueTimeout,
      );
      this.#newcomers--;
    }
    return permit && new Holder(this, permit);
  }

  async accept(
    accept: () => Promise<Connection | null>,
    closed: AbortSignal,
  ): Promise<Connection | null> {
    // Wait until a token is free, but take it only after accepting. Otherwise an
    // idle listener would hold one.
    this.#listeners++;
    const room = await this.#wait(PRIORITY.accept, closed);
    this.#listeners--;
    room?.release();
    const accepted = room && await accept();
    if (!accepted) return null;
    const permit = await this.#wait(PRIORITY.admit, closed);
    if (permit === undefined) {
      accepted.close();
      return null;
    }
    const holder = new Holder(this, permit);
    const { localAddr, tls } = accepted;
    const remoteAddr = { ...accepted.remoteAddr };
    this.#connections.set(remoteAddr, holder);
    const connection = createConnection(accepted, {
      localAddr,
      remoteAddr,
      tls,
    });
    return onClose(connection, () => holder.close());
  }

  #wait(
    priority: number,
    signal: AbortSignal,
    timeout = Infinity,
  ): Promise<Permit | undefined> {
    return new Promise((resolve) => {
      if (signal.aborted) return resolve(undefined);
      const finish = (permit?: Permit): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", giveUp);
        resolve(permit);
      };
      const giveUp = (): void => {
        withdraw();
        finish();
      };
      const withdraw = request(this.active, priority, finish);
      const timer = startTimer(giveUp, timeout);
      signal.addEventListener("abort", giveUp);
    });
  }
}
