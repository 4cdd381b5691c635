import { ignore } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { withoutContext } from "../_internal/context.ts";
import { InterruptedError } from "../http/errors.ts";
import type { ClientSession } from "../http/exchange.ts";
import { type Fields, getField } from "../http/fields.ts";
import { Http2ClientSession } from "../http2/client_session.ts";
import { ErrorCode } from "../http2/errors.ts";
import { Deadline } from "./_deadline.ts";
import type { PoolSettings } from "./_settings.ts";

/** After this many ms, a close may have arrived that has not been read yet. */
const FRESH_FOR = 2;
const KEEP_ALIVE_TIMEOUT = /(?:^|[\s,])timeout=(\d+)/i;

/** A session, with what a pool knows about it. */
export class PooledSession {
  readonly session: ClientSession;
  /** How many requests it has been given. */
  requests = 0;
  /** How many responses have begun on it. */
  responses = 0;
  /** How many of its unfinished responses the caller has not begun to read. */
  unread = 0;
  /** While it is idle, the time at which it is to be closed. */
  expiry: number | undefined = undefined;
  /** When it was last known to be open. */
  #heardAt = performance.now();
  #idleTimeout: number;
  readonly #connection: Connection;
  readonly #settings: PoolSettings;
  #holds = 0;
  #keepAlive: string | undefined;
  #probing = false;

  constructor(
    session: ClientSession,
    connection: Connection,
    settings: PoolSettings,
  ) {
    this.session = session;
    this.#idleTimeout = settings.idleTimeout;
    this.#connection = connection;
    this.#settings = settings;
    connection.unref();
  }

  /** Keeps the process alive until the matching `release`. */
  hold(): void {
    if (this.#holds++ === 0) this.#connection.ref();
  }

  release(): void {
    if (--this.#holds === 0) this.#connection.unref();
  }

  /** Changes `unread`, and tells the pool. */
  countUnread(change: 1 | -1): void {
    this.unread += change;
    this.session.onChange?.();
  }

  /**
   * Counts a response, and shortens the idle timeout to less than the one in its
   * `keep-alive`. If a request crossed the server's close, nothing would tell
   * whether the server had processed it.
   */
  noteResponse(fields: Fields): void {
    this.responses++;
    this.#heardAt = performance.now();
    const keepAlive = getField(fields, "keep-alive");
    if (keepAlive === undefined || keepAlive === this.#keepAlive) return;
    this.#keepAlive = keepAlive;
    const seconds = KEEP_ALIVE_TIMEOUT.exec(keepAlive)?.[1];
    if (seconds === undefined) return;
    const theirs = Number(seconds) * 1000;
    const safe = Math.max(theirs - 1000, theirs / 2);
    this.#idleTimeout = Math.min(this.#settings.idleTimeout, safe);
    if (this.expiry !== undefined) this.startIdling();
  }

  /**
   * Whether it is HTTP/1 and has had one request. Some servers close after each
   * response without saying so, and this one may yet turn out to be one of them.
   */
  get awaitsFirstReuse(): boolean {
    return this.requests === 1 && this.session.version !== "h2";
  }

  /**
   * Whether the server's close may be waiting unread in the socket, as after the
   * program has been busy. A request that can be replayed takes a little more risk.
   */
  mayHaveClosed(replayable: boolean): boolean {
    return performance.now() - this.#heardAt > FRESH_FOR ||
      (!replayable && this.awaitsFirstReuse);
  }

  startIdling(): void {
    this.expiry = performance.now() + this.#idleTimeout;
  }

  /** Whether this refusal is due to a GOAWAY that accepted earlier requests. */
  servedOthersFirst(refusal: InterruptedError): boolean {
    const { session } = this;
    return session instanceof Http2ClientSession &&
      refusal.code !== ErrorCode.REFUSED_STREAM &&
      (session.goAway?.lastStreamId ?? 0) > 0;
  }

  /**
   * Closes an HTTP/2 connection unless it answers a ping. If its peer has
   * vanished, every new request would otherwise go to it and time out.
   */
  probe(): void {
    const { session } = this;
    if (!(session instanceof Http2ClientSession) || this.#probing) return;
    this.#probing = true;
    const timeout = this.#settings.connectTimeout;
    const { responses } = this;
    const deadline = new Deadline(timeout, () => {
      // The ping may be stuck behind an upload.
      if (this.responses > responses) return;
      const message = `The server answered no ping in ${timeout} ms`;
      session.close(new InterruptedError("lost", message));
    });
    withoutContext(() =>
      session.ping().catch(ignore).then(() => {
        deadline.clear();
        this.#probing = false;
      })
    );
  }
}
