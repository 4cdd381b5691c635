import { ignore, startTimer, toError } from "../_internal/async.ts";
import { atTurnEnd, type TurnJob } from "../_internal/turn.ts";
import { sendBody } from "../http/body.ts";
import { InterruptedError } from "../http/errors.ts";
import type { ClientExchange } from "../http/exchange.ts";
import { getField, splitTokens, toHeaders } from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";
import { Deadline } from "./_deadline.ts";
import type { Borrower, Pool } from "./_pool.ts";
import type { PooledSession } from "./_pooled_session.ts";
import { isReplayable, type Outgoing } from "./_request.ts";
import type { Route } from "./_route.ts";

/** A body up to this size is handed over with the head, and needs no upload loop. */
const SMALL_BODY = 16 * 1024;

/**
 * One try at sending a request. It is `queued` until the pool lends it a
 * session, `sent` until the response's head arrives, and then `answered`. It can
 * become `failed` from either of the first two.
 *
 * The upload runs beside all this, and may go on after the response has begun.
 * The head timeout starts when the upload ends, or while the body is held back
 * for 100 Continue. The attempt listens to the signal until the exchange closes,
 * so an abort also interrupts the response's body.
 */
export class Attempt implements Borrower, TurnJob {
  readonly request: Outgoing;
  /** This and `exchange` are set once it has left the queue. */
  pooled!: PooledSession;
  exchange!: ClientExchange;
  /** Set once `run` has resolved. */
  head!: ResponseHead;
  readonly #outcome = Promise.withResolvers<void>();
  #state: "queued" | "sent" | "answered" | "failed" = "queued";
  #leaveQueue: (() => void) | undefined;
  #deadline: Deadline | undefined;
  /** Whether the body waits for 100 Continue. */
  #heldBack = false;
  #continueTimer: ReturnType<typeof startTimer>;
  #responsesBefore = 0;
  /** Whether the caller has begun to read the body, or it counts as unread. */
  #body: "new" | "unread" | "read" = "new";

  constructor(request: Outgoing) {
    this.request = request;
  }

  get replayable(): boolean {
    return isReplayable(this.request);
  }

  /** Resolves with the head of the response. The signal must not be aborted. */
  run(pool: Pool, replay: boolean): Promise<void> {
    const { signal, settings } = this.request;
    signal?.addEventListener("abort", this);
    this.#leaveQueue = pool.borrow(this, settings.queueTimeout, replay);
    return this.#outcome.promise;
  }

  start(pooled: PooledSession, route: Route): void {
    const { body, fields, signal, onInterim } = this.request;
    const heldBack = body !== null &&
      splitTokens(getField(fields, "expect")).includes("100-continue");
    const whole = body === null ||
      (body instanceof Uint8Array && body.length <= SMALL_BODY && !heldBack);
    let exchange: ClientExchange;
    try {
      const head = requestHead(this.request, route);
      exchange = pooled.session.request(head, whole ? body : undefined);
    } catch (error) {
      return this.fail(error);
    }
    this.pooled = pooled;
    this.exchange = exchange;
    this.#state = "sent";
    this.#responsesBefore = pooled.responses;
    pooled.hold();
    exchange.readTimeout = Infinity;
    if (signal !== undefined) exchange.onClose = this.ignoreSignal.bind(this);
    if (heldBack || onInterim) {
      exchange.onInterim = this.#onInterim.bind(this);
    }
    exchange.response.then(
      (head) => this.#onResponse(head),
      (error) => this.fail(error),
    );
    if (whole) return this.#startHeadTimeout();
    if (!heldBack) return void this.#upload();
    this.#heldBack = true;
    const { continueTimeout } = this.request.settings;
    this.#continueTimer = startTimer(() => this.#continue(), continueTimeout);
    this.#startHeadTimeout();
  }

  fail(error: unknown): void {
    this.#stopWaiting("failed");
    this.ignoreSignal();
    this.#outcome.reject(error);
  }

  /** Called when the signal aborts. Being the listener saves a closure. */
  handleEvent(): void {
    const { reason } = this.request.signal!;
    if (this.#state !== "queued") return this.#giveUp(toError(reason));
    this.#leaveQueue?.();
    this.fail(reason);
  }

  ignoreSignal(): void {
    this.request.signal?.removeEventListener("abort", this);
  }

  /** The caller has a streamed body, which is unread unless read in this turn. */
  watchBody(): void {
    atTurnEnd(this);
  }

  onTurnEnd(): void {
    const { exchange } = this;
    if (this.#body !== "new" || exchange.closed) return;
    this.#body = "unread";
    // An upload may have put its own listener there.
    const { onClose } = exchange;
    const stopCounting = (error: Error | undefined) => {
      this.noteRead();
      onClose?.(error);
    };
    exchange.onClose = stopCounting;
    this.pooled.countUnread(1);
  }

  noteRead(): void {
    const counted = this.#body === "unread";
    this.#body = "read";
    if (counted) this.pooled.countUnread(-1);
  }

  /**
   * Called when no more of the response will be read. If the server refused the
   * request, the rest of the upload is cancelled (RFC 9112 §9.5).
   */
  finish(): void {
    if (this.head.status >= 300) this.exchange.abort();
  }

  #giveUp(reason: Error): void {
    const { pooled } = this;
    const silent = this.#state === "sent" &&
      pooled.responses === this.#responsesBefore;
    this.exchange.abort(reason);
    if (silent) pooled.probe();
  }

  /** Gives the callback's result, so that a rejection aborts the exchange. */
  #onInterim({ status, fields }: ResponseHead): unknown {
    const result = this.request.onInterim?.(status, toHeaders(fields));
    if (status === 100) this.#continue();
    return result;
  }

  #onResponse(head: ResponseHead): void {
    this.head = head;
    this.pooled.noteResponse(head.fields);
    // A server that starts a 2xx response without a 100 may still want the body.
    if (head.status < 300 && !this.exchange.received) this.#continue();
    else if (this.#heldBack && this.exchange.received) this.exchange.abort();
    this.#stopWaiting("answered");
    this.#outcome.resolve();
  }

  #stopWaiting(state: "answered" | "failed"): void {
    if (this.#state === "sent") this.pooled.release();
    this.#state = state;
    this.#deadline?.clear();
    if (this.#heldBack) clearTimeout(this.#continueTimer);
    this.#heldBack = false;
  }

  #continue(): void {
    if (!this.#heldBack || this.exchange.closed) return;
    this.#heldBack = false;
    clearTimeout(this.#continueTimer);
    this.#deadline?.clear();
    this.#upload();
  }

  async #upload(): Promise<void> {
    const { exchange, pooled } = this;
    const body = this.request.body!;
    pooled.hold();
    try {
      if (body instanceof Uint8Array) {
        exchange.write(body);
        await exchange.drained();
        exchange.end();
      } else {
        const message = body instanceof Blob ? new Response(body) : body;
        await sendBody(exchange, message);
      }
      if (this.#state === "sent") this.#startHeadTimeout();
      // Keep the process alive until the last bytes have left: on HTTP/2 they may
      // wait for window after the response has ended.
      await exchange.drained().catch(ignore);
    } catch (error) {
      // This rejects the wait for the response, or the next read of its body.
      exchange.abort(toError(error));
    } finally {
      pooled.release();
    }
  }

  #startHeadTimeout(): void {
    const { settings: { headTimeout }, target } = this.request;
    this.#deadline = new Deadline(headTimeout, () => {
      const message =
        `No response came from ${target.origin} in ${headTimeout} ms`;
      this.#giveUp(new InterruptedError("timeout", message));
    });
  }
}

function requestHead(request: Outgoing, { proxyFields }: Route): RequestHead {
  const { method, fields, tunnel, target } = request;
  const connects = method === "CONNECT";
  return {
    method,
    scheme: target.scheme,
    authority: connects ? tunnel! : target.authority,
    path: connects ? "" : proxyFields ? target.href : target.path,
    upgrade: connects ? undefined : tunnel,
    fields: proxyFields ? [...fields, ...proxyFields] : fields,
  };
}
