import type { Address } from "../../_internal/connection.ts";
import {
  captureContext,
  type Context,
  runInContext,
} from "../../_internal/context.ts";
import { Timeout } from "../../_internal/timeout.ts";
import type { Fields } from "../../http/fields.ts";
import { Countdown } from "../_wire/countdown.ts";
import { deadlineExceeded } from "../_wire/failures.ts";
import type { ClientCall } from "../call_options.ts";
import type { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import type { Method } from "../service.ts";

/**
 * A call's metadata, deadline and cancellation. `fail` ends the call from our
 * side and interrupts whatever it is waiting for. Interceptors see this object
 * as a {@linkcode ClientCall}.
 */
export class CallState implements ClientCall {
  readonly method: Method;
  authority: string;
  remoteAddr: Address | undefined = undefined;
  /** The request's metadata. To save an object, it is absent until it is used. */
  ownMetadata: Metadata | undefined;
  headerFields: Fields | undefined = undefined;
  trailerFields: Fields | undefined = undefined;
  /** Why our side ended the call. */
  failure: GrpcError | undefined = undefined;
  /** The call's async context, which `fail` enters whoever calls it. */
  context: Context = captureContext();
  readonly #onFailure: (failure: GrpcError) => void;
  #deadline = Infinity;
  #countdown: Countdown | undefined = undefined;
  #timer: Timeout | undefined = undefined;
  #timing = true;
  #controller: AbortController | undefined = undefined;
  #interruptWait: (() => void) | undefined = undefined;

  constructor(
    method: Method,
    authority: string,
    metadata: Metadata | undefined,
    onFailure: (failure: GrpcError) => void,
  ) {
    this.method = method;
    this.authority = authority;
    this.ownMetadata = metadata;
    this.#onFailure = onFailure;
  }

  get metadata(): Metadata {
    return this.ownMetadata ??= new Metadata();
  }

  get responseHeaders(): Metadata | undefined {
    return this.headerFields && Metadata.fromFields(this.headerFields);
  }

  get responseTrailers(): Metadata | undefined {
    return this.trailerFields && Metadata.fromFields(this.trailerFields);
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.failure) this.#controller.abort(this.failure);
    }
    return this.#controller.signal;
  }

  get deadline(): number {
    return this.#deadline;
  }

  set deadline(deadline: number) {
    if (typeof deadline !== "number" || Number.isNaN(deadline)) {
      throw new TypeError("Cannot use the deadline: it is no valid time");
    }
    if (deadline === this.#deadline || !this.#timing) return;
    this.#startClock(deadline, new Countdown(deadline - Date.now()));
  }

  /** Milliseconds until the deadline, however the system's clock has been set since. */
  get timeLeft(): number {
    return this.#countdown?.left ?? Infinity;
  }

  copyDeadline(from: CallState): void {
    if (from.#countdown) this.#startClock(from.#deadline, from.#countdown);
  }

  /** From now on the deadline cannot fail the call. */
  stopClock(): void {
    this.#timing = false;
    this.#timer?.clear();
  }

  fail(failure: GrpcError): void {
    if (this.failure) return;
    this.failure = failure;
    this.stopClock();
    runInContext(this.context, () => {
      this.#interruptWait?.();
      this.#onFailure(failure);
      this.#controller?.abort(failure);
    });
  }

  /**
   * A promise that `fail` rejects. There can be one at a time. `begin` starts
   * the wait, and may give a function that withdraws it.
   */
  wait<T>(
    begin: (
      resolve: (value: T) => void,
      reject: (error: unknown) => void,
    ) => (() => void) | void,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      const withdraw = begin(resolve, reject);
      const interrupt = () => {
        withdraw?.();
        reject(this.failure);
      };
      this.#interruptWait = interrupt;
      if (this.failure) interrupt();
    });
  }

  #startClock(deadline: number, countdown: Countdown): void {
    this.#deadline = deadline;
    this.#countdown = countdown;
    this.#timer?.clear();
    this.#timer = new Timeout(
      () => this.fail(deadlineExceeded()),
      countdown.left,
      "firm",
    );
  }
}
