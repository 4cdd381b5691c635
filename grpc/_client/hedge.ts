/**
 * Hedging (gRFC A6): sends copies of a call while it has no answer.
 *
 * A copy goes out each `delay`, and at once when another fails with one of the
 * policy's codes. The first copy that gets response headers, or any other
 * status, decides the call, and the rest are cancelled. If all fail, the last
 * failure decides it.
 *
 * @module
 */
import { startTimer } from "../../_internal/async.ts";
import type { Timer } from "../../_runtime/host.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import { cancelled } from "../_wire/failures.ts";
import type { GrpcError } from "../errors.ts";
import { decodeStatus } from "../status_fields.ts";
import type { Attempt, Reply } from "./attempt.ts";
import { CallState } from "./call_state.ts";
import { dispatch } from "./dispatch.ts";
import type { HedgingPolicy } from "./parse_service_config.ts";
import type { RequestSender } from "./request_sender.ts";
import { attemptFailure, isUnprocessed } from "./response.ts";
import { pushbackOf } from "./retry.ts";

/** The response that decides a call. */
export interface Answer {
  readonly exchange: ClientExchange;
  readonly reply: Reply;
}

/** One copy of the call. Its own state lets it be cancelled alone. */
interface Copy {
  readonly state: CallState;
  exchange?: ClientExchange;
  reply?: Reply;
  error?: GrpcError | undefined;
}

/** Rejects if the call fails without a response. */
export function hedge(
  call: Attempt,
  sender: RequestSender | undefined,
): Promise<Answer> {
  return call.state.wait((resolve, reject) => {
    const race = new Race(call, sender, ({ state, exchange, reply, error }) => {
      call.state.authority = state.authority;
      call.state.remoteAddr = state.remoteAddr;
      if (reply) resolve({ exchange: exchange!, reply });
      else reject(error);
    });
    race.next();
    return () => race.keepOnly(undefined);
  });
}

class Race {
  readonly #call: Attempt;
  readonly #policy: HedgingPolicy;
  readonly #sender: RequestSender | undefined;
  readonly #decide: (copy: Copy) => void;
  readonly #running = new Set<Copy>();
  #sent = 0;
  /** Whether no further copy may be sent. */
  #exhausted = false;
  #wasRefused = false;
  #lastFailed: Copy | undefined;
  #timer: Timer | undefined;

  constructor(
    call: Attempt,
    sender: RequestSender | undefined,
    decide: (copy: Copy) => void,
  ) {
    this.#call = call;
    this.#policy = call.policy.hedging!;
    this.#sender = sender;
    this.#decide = decide;
    const onFull = (exchange: ClientExchange) => this.keepOnly(exchange);
    if (sender) sender.onFull = onFull;
  }

  /** Sends the next copy if one may be sent, and schedules the one after it. */
  next(): void {
    clearTimeout(this.#timer);
    const { maxAttempts, delay } = this.#policy;
    if (this.#sent > 0 && this.#throttled) this.#exhausted = true;
    if (this.#exhausted) {
      if (this.#running.size === 0) this.#decide(this.#lastFailed!);
      return;
    }
    this.#send(this.#sent++);
    if (this.#sent === maxAttempts) this.#exhausted = true;
    else this.#nextIn(delay);
  }

  /** Cancels all copies but the one on this exchange, and sends no more. */
  keepOnly(exchange: ClientExchange | undefined): void {
    this.#exhausted = this.#wasRefused = true;
    clearTimeout(this.#timer);
    for (const copy of this.#running) {
      if (exchange !== undefined && copy.exchange === exchange) continue;
      this.#running.delete(copy);
      copy.state.fail(cancelled());
    }
  }

  get #throttled(): boolean {
    return this.#call.settings.throttle?.allows === false;
  }

  #nextIn(delay: number): void {
    if (delay === 0 || this.#exhausted) return this.next();
    clearTimeout(this.#timer);
    this.#timer = startTimer(() => this.next(), delay);
  }

  async #send(earlier: number): Promise<void> {
    const call = this.#call;
    const { method, authority, ownMetadata } = call.state;
    const onFailure = (failure: GrpcError) => copy.exchange?.abort(failure);
    const state = new CallState(method, authority, ownMetadata, onFailure);
    const copy: Copy = { state };
    const attempt: Attempt = {
      ...call,
      state,
      opened: (exchange) => {
        copy.exchange = exchange;
        this.#sender?.attach(exchange);
      },
    };
    state.copyDeadline(call.state);
    this.#running.add(copy);
    try {
      // A failure at once must not end the race while `next` is still running.
      await Promise.try(dispatch, attempt, earlier);
      const head = await copy.exchange!.response;
      copy.reply = await call.protocol.readHead(attempt, copy.exchange!, head);
      if (!copy.reply.reader) copy.error = decodeStatus(copy.reply.trailers!);
    } catch (thrown) {
      copy.error = attemptFailure(state, thrown);
    }
    state.stopClock();
    if (this.#running.delete(copy)) this.#onEnd(copy, earlier);
  }

  #onEnd(copy: Copy, earlier: number): void {
    const { error } = copy;
    const { codes } = this.#policy;
    if (error !== undefined) {
      copy.exchange?.abort(error);
      // A call that the server never saw gets one free attempt.
      if (isUnprocessed(error) && !this.#wasRefused) {
        this.#wasRefused = true;
        return void this.#send(earlier);
      }
      this.#call.settings.throttle?.countFailure(error, codes);
      if (codes.includes(error.code)) {
        const pushback = pushbackOf(error) ?? 0;
        if (pushback === Infinity || this.#throttled) this.#exhausted = true;
        this.#lastFailed = copy;
        return this.#nextIn(pushback);
      }
    }
    this.keepOnly(undefined);
    this.#decide(copy);
  }
}
