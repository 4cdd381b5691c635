import {
  callGuarded,
  ignore,
  logFailure,
  toError,
} from "../../_internal/async.ts";
import { type Context, runInContext } from "../../_internal/context.ts";
import type { InflationPace } from "../../_internal/inflation_pace.ts";
import type { MemoryBudget } from "../../_internal/memory_budget.ts";
import { BodyQueue } from "./body_queue.ts";
import { InterruptedError, StateError } from "../errors.ts";
import type { Exchange } from "../exchange.ts";
import type { Fields } from "../fields.ts";
import type { HttpVersion } from "../head.ts";

export const NO_FIELDS: Fields = Object.freeze([]);

/** The most of a lent chunk that is copied at a time. */
export const MAX_LENT = 128 * 1024;

/** What the streams of one HTTP/2 connection have in common. */
export interface SharedConnection {
  readonly memory: MemoryBudget;
  readonly inflation: InflationPace;
  /** The largest head or trailers that may be sent to the peer. */
  readonly peerHeaderLimit: number;
}

/** What a session does for its exchanges, whichever role it has. */
export interface Wire {
  readonly shared?: SharedConnection;
  /** Returns whether there is room for more. It keeps no `lent` bytes. */
  write(exchange: ExchangeState, chunk: Uint8Array, lent: boolean): boolean;
  end(exchange: ExchangeState, trailers: Fields): void;
  /** The application took or dropped this much of the peer's body. */
  consumed(exchange: ExchangeState, size: number): void;
  /** The application wants no more of the peer's body. */
  discard(exchange: ExchangeState): void;
  abort(exchange: ExchangeState, reason: Error): void;
  /** For a session whose exchanges close before their last bytes are written. */
  flushed?(): Promise<void>;
}

/**
 * The state of an {@linkcode Exchange}, for every version and both roles. The
 * application uses that interface, and a session uses the other members.
 *
 * The two directions end separately. The session gives the peer's body to
 * `receiveData` until `received`; it goes to a waiting read or else to a queue,
 * and the wire is told as it is consumed, which is the backpressure. Our body
 * goes to the wire until it is `ended`, and is `sent` once it has left. `close`
 * ends the exchange, and with an error it fails whatever is incomplete.
 *
 * This is where a connection's work crosses into a request's: every callback of
 * an exchange runs in its `context`.
 */
export abstract class ExchangeState implements Exchange {
  readonly version: HttpVersion;
  /** The stream id on HTTP/2. */
  readonly id: number;
  /** The async context of its request. */
  context: Context;
  closed = false;
  error: Error | undefined = undefined;
  onClose: ((error: Error | undefined) => void) | undefined = undefined;
  readTimeout: number;
  writeTimeout: number | undefined = undefined;
  received = false;
  trailers: Fields = NO_FIELDS;
  /** Whether the application has ended its body. */
  ended = false;
  /** Whether the last of that body has left for the connection. */
  sent = false;
  /** Whether the peer's body is dropped as it arrives. */
  discarding = false;
  /** Whether the application has taken it over as a tunnel. */
  tunnel = false;
  readonly #wire: Wire;
  #queue: BodyQueue | undefined = undefined;
  #readError: Error | undefined = undefined;
  #reader: PromiseWithResolvers<Uint8Array | null> | undefined = undefined;
  #readingSince = 0;
  #writer: PromiseWithResolvers<void> | undefined = undefined;
  #full = false;
  #completed: PromiseWithResolvers<void> | undefined = undefined;

  constructor(
    wire: Wire,
    version: HttpVersion,
    id: number,
    timeout: number,
    context: Context,
  ) {
    this.context = context;
    this.#wire = wire;
    this.version = version;
    this.id = id;
    this.readTimeout = timeout;
  }

  get completed(): Promise<void> {
    if (this.#completed === undefined) {
      this.#completed = Promise.withResolvers();
      this.#completed.promise.catch(ignore);
      if (this.closed) this.#complete();
    }
    return this.#completed.promise;
  }

  poll(): Uint8Array | null | undefined {
    if (this.buffered > 0) {
      const chunk = this.#queue!.shift();
      if (!this.received) this.#wire.consumed(this, chunk.length);
      return chunk;
    }
    return this.received && !this.#readError ? null : undefined;
  }

  read(): Promise<Uint8Array | null> {
    if (this.#reader !== undefined) {
      return Promise.reject(new StateError("Cannot read: a read is waiting"));
    }
    const chunk = this.poll();
    if (chunk !== undefined) return Promise.resolve(chunk);
    if (this.#readError) return Promise.reject(this.#readError);
    this.#readingSince = performance.now();
    return (this.#reader = Promise.withResolvers()).promise;
  }

  discard(): void {
    if (this.discarding) return;
    const { buffered } = this;
    if (this.received && buffered === 0) return;
    this.discarding = true;
    this.#queue = undefined;
    this.#failReading(new InterruptedError("closed", "The body was discarded"));
    if (this.received) return;
    this.#wire.consumed(this, buffered);
    this.#wire.discard(this);
  }

  /** A `lent` chunk is copied. On HTTP/1 it must not be longer than `MAX_LENT`. */
  write(chunk: Uint8Array, lent = false): boolean {
    if (this.closed) return false;
    if (this.ended) throw new StateError("Cannot write: the body has ended");
    if (chunk.length > 0) this.#full = !this.#wire.write(this, chunk, lent);
    return !this.#full;
  }

  drained(): Promise<void> {
    if (this.closed) return Promise.reject(this.#whyClosed());
    if (!this.#full) return Promise.resolve();
    return (this.#writer ??= Promise.withResolvers()).promise;
  }

  end(trailers: Fields = NO_FIELDS): void {
    if (this.closed) return;
    if (this.ended) throw new StateError("Cannot end: the body has ended");
    this.#wire.end(this, trailers);
    this.ended = true;
  }

  abort(reason?: Error): void {
    if (this.error !== undefined || (this.closed && this.received)) return;
    reason ??= new InterruptedError("closed", "The exchange was aborted");
    if (!this.received) this.#queue = undefined;
    this.#wire.abort(this, reason);
  }

  /** Bytes of the peer's body that wait for the application. */
  get buffered(): number {
    return this.#queue === undefined ? 0 : this.#queue.length;
  }

  get shared(): SharedConnection | undefined {
    return this.#wire.shared;
  }

  /** Whether the application waits for the peer. */
  get reading(): boolean {
    return this.#reader !== undefined;
  }

  /** Whether no more of the peer's body will be given. */
  get failed(): boolean {
    return this.#readError !== undefined;
  }

  /** Takes lent bytes of the peer's body. */
  receiveData(bytes: Uint8Array): void {
    const reader = this.#reader;
    if (reader === undefined && !this.discarding) {
      return (this.#queue ??= new BodyQueue()).push(bytes);
    }
    this.#reader = undefined;
    reader?.resolve(new Uint8Array(bytes));
    this.#wire.consumed(this, bytes.length);
  }

  receiveEnd(trailers: Fields): void {
    this.received = true;
    this.trailers = trailers;
    this.#reader?.resolve(null);
    this.#reader = undefined;
  }

  /** Frees what has arrived of the peer's body. Reads then fail with `error`. */
  dropBody(error: Error): void {
    if (this.buffered === 0) return;
    this.#queue = undefined;
    this.#failReading(error);
  }

  /** Discards the peer's body, and fails its reads with `error`. */
  refuseBody(error: Error): void {
    this.#failReading(error);
    this.discard();
  }

  /** There is room to write again. */
  drain(): void {
    this.#full = false;
    this.#writer?.resolve();
    this.#writer = undefined;
  }

  /** An error for a read that has waited too long, if one has. */
  checkStall(now: number): Error | undefined {
    if (!this.reading || now - this.#readingSince < this.readTimeout) return;
    return new InterruptedError(
      "timeout",
      `The peer's body made no progress for ${this.readTimeout} ms`,
    );
  }

  /** Ends it, with an error if it is not complete. */
  close(error?: Error): void {
    if (error !== undefined && !this.received) this.#failReading(error);
    if (this.closed) return;
    this.closed = true;
    this.error = error;
    // After `end`, a clean close means that the writer's bytes have all left.
    if (this.ended && error === undefined) this.#writer?.resolve();
    else this.#writer?.reject(this.#whyClosed());
    this.#writer = undefined;
    this.#complete();
    this.callBack(this.onClose, error);
  }

  /**
   * Calls one of the application's callbacks, in the request's context. If that
   * throws or rejects, the exchange is aborted, or the failure logged if it is over.
   */
  callBack<Argument>(
    callback: ((argument: Argument) => unknown) | undefined,
    argument: Argument,
  ): void {
    if (callback === undefined) return;
    callGuarded(
      () => runInContext(this.context, callback, this, argument),
      (error) => this.closed ? logFailure(error) : this.abort(toError(error)),
    );
  }

  #complete(): void {
    if (this.error === undefined) {
      this.#completed?.resolve(this.#wire.flushed?.());
    } else this.#completed?.reject(this.error);
  }

  #failReading(error: Error): void {
    this.#readError ??= error;
    this.#reader?.reject(error);
    this.#reader = undefined;
  }

  #whyClosed(): Error {
    return this.error ?? new InterruptedError("closed", "The exchange is over");
  }
}
