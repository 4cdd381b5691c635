import { ignore } from "../../_internal/async.ts";
import { withoutContext } from "../../_internal/context.ts";
import { InterruptedError } from "../../http/errors.ts";
import type { Http2ClientSession } from "../../http2/client_session.ts";
import { ErrorCode } from "../../http2/errors.ts";
import type { KeepaliveOptions } from "../channel_options.ts";

/**
 * Finds out that a connection is dead (gRFC A8). After `interval` without a
 * byte from the server it sends a ping, and after `timeout` more it closes the
 * connection. Any bytes count as an answer, since the ping's own may be queued
 * behind a large message.
 */
export class Keepalive {
  readonly #session: Http2ClientSession;
  /** The channel's, which all its connections share. */
  readonly #options: Required<KeepaliveOptions>;
  /** The interval when this connection began. */
  readonly #firstInterval: number;
  /** When the silence brought a ping, or 0. */
  #askedAt = 0;
  /** When the timeout began to run: at the next sweep, with the ping written. */
  #waitingSince = 0;
  #awaitingAck = false;

  constructor(
    session: Http2ClientSession,
    options: Required<KeepaliveOptions>,
  ) {
    this.#session = session;
    this.#options = options;
    this.#firstInterval = options.interval;
  }

  /** A call after a long silence brings a ping, however short the call is. */
  beforeCall(): void {
    this.#pingIfQuiet(performance.now());
  }

  sweep(now: number): void {
    const session = this.#session;
    const { timeout, withoutCalls } = this.#options;
    if (this.#unanswered) {
      if (now - (this.#waitingSince ||= performance.now()) < timeout) return;
      const why = `A keepalive ping had no answer in ${timeout} ms`;
      session.close(new InterruptedError("timeout", why));
    } else if (session.active > 0 || withoutCalls) {
      this.#pingIfQuiet(now);
    }
  }

  /** Doubles the interval if the server's GOAWAY complains of the pings. */
  heedGoAway(): void {
    const { goAway } = this.#session;
    // Several connections that complain of one interval double it only once.
    if (
      goAway?.code !== ErrorCode.ENHANCE_YOUR_CALM ||
      goAway.reason !== "too_many_pings" ||
      this.#options.interval !== this.#firstInterval
    ) return;
    const interval = this.#options.interval *= 2;
    console.warn(
      `A gRPC server closed a connection for too many pings: the keepalive interval is now ${interval} ms`,
    );
  }

  get #unanswered(): boolean {
    return this.#askedAt > this.#session.receivedAt;
  }

  #pingIfQuiet(now: number): void {
    const session = this.#session;
    if (now - session.receivedAt < this.#options.interval) return;
    if (this.#unanswered) return;
    this.#askedAt = performance.now();
    this.#waitingSince = 0;
    // One ping at a time, so that a server that acknowledges none costs nothing.
    if (this.#awaitingAck) return;
    this.#awaitingAck = true;
    withoutContext(() =>
      session.ping().then(() => this.#awaitingAck = false, ignore)
    );
  }
}
