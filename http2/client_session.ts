import { abortable, ignore, notify } from "../_internal/async.ts";
import type { ByteStream } from "../_internal/connection.ts";
import { closedEarly, InterruptedError, StateError } from "../http/errors.ts";
import type { ClientExchange, ClientSession } from "../http/exchange.ts";
import { checkWholeBody } from "../http/fields.ts";
import {
  asksForTunnel,
  type HttpVersion,
  type RequestHead,
} from "../http/head.ts";
import { ClientExchangeState, type ClientWire } from "../http/internal.ts";
import type { Limits } from "../http/limits.ts";
import { limitsOf } from "./_connection/options.ts";
import { Driver } from "./_session/driver.ts";
import { openTunnel } from "./_session/tunnel.ts";
import { Http2Connection, type Http2ConnectionOptions } from "./connection.ts";
import { ErrorCode } from "./errors.ts";
import type { GoAway, Http2Event } from "./events.ts";
import type { Settings } from "./settings.ts";

/**
 * Sends HTTP/2 requests on a connection, one stream for each. Server push is
 * turned off. After a GOAWAY in either direction it takes no more requests, and
 * closes when the last stream ends. It never pings or closes an idle connection
 * by itself: that is left to whoever pools it.
 */
export class Http2ClientSession implements ClientSession {
  /** Always `h2`. */
  readonly version: HttpVersion = "h2";
  /** Called after `active`, `available` or `reusable` may have changed. */
  onChange: (() => void) | undefined;
  readonly #core: Http2Connection;
  readonly #driver: Driver<ClientExchangeState>;
  readonly #limits: Limits;
  readonly #wire: ClientWire;
  readonly #ready = Promise.withResolvers<void>();
  readonly #pings = new Map<number, PromiseWithResolvers<number>>();
  /** Streams whose request asked for a tunnel, until their response. */
  readonly #tunnels = new WeakSet<ClientExchangeState>();

  /**
   * Sends the preface, and starts reading.
   *
   * @throws {TypeError} For an unknown limit.
   * @throws {RangeError} For a limit or setting that is out of range.
   */
  constructor(stream: ByteStream, options?: Http2ConnectionOptions) {
    const limits = this.#limits = limitsOf(options, "Http2ClientSession");
    const settings = { ...options?.settings, enablePush: false };
    this.#core = new Http2Connection("client", { limits, settings });
    const driver = this.#driver = new Driver<ClientExchangeState>(
      stream,
      this.#core,
      limits,
      {
        handle: (event) => this.#handle(event),
        sent: ignore,
        settled: () => this.#settle(),
        sweep: ignore,
        closed: (error) => this.#onClosed(error),
      },
    );
    const shared = driver.createWire(ErrorCode.CANCEL);
    this.#wire = {
      ...shared,
      discard: (exchange) => {
        if (exchange.tunnel) return shared.discard(exchange);
        const message = "The response was discarded";
        exchange.abort(new InterruptedError("closed", message));
      },
      takeOver: (exchange) => openTunnel(exchange, driver.link.connection),
    };
    this.#ready.promise.catch(ignore);
    driver.link.read();
  }

  /**
   * Resolves once the server's settings have come. Requests need not wait for
   * it, other than an upgrade.
   */
  get ready(): Promise<void> {
    return this.#ready.promise;
  }

  /** The server's settings, once it is `ready`. */
  get remoteSettings(): Settings | undefined {
    return this.#core.remoteSettings;
  }

  /** The server's latest GOAWAY, if it has sent one. */
  get goAway(): GoAway | undefined {
    return this.#core.goAway;
  }

  /**
   * When bytes last came from the server, or else when the session began, on
   * the `performance.now()` clock.
   */
  get receivedAt(): number {
    return this.#driver.link.receivedAt;
  }

  /** The number of open streams. */
  get active(): number {
    return this.#driver.exchanges.size;
  }

  /** False for good once it can take no more requests. */
  get reusable(): boolean {
    return this.#driver.link.open && this.#core.reusable;
  }

  /** What the server's stream limit and our `maxConcurrentStreams` leave. */
  get available(): number {
    if (!this.#driver.link.open) return 0;
    const ours = this.#limits.maxConcurrentStreams - this.active;
    return Math.min(this.#core.available, ours);
  }

  /** Resolves once the connection is closed, with the cause if it failed. */
  get closed(): Promise<Error | undefined> {
    return this.#driver.link.closed;
  }

  /**
   * Starts an exchange, as {@linkcode ClientSession.request} describes.
   *
   * @throws {StateError} If no stream is `available`.
   * @throws {TypeError} For a head that cannot be sent.
   * @throws {RangeError} For a head past the server's limit, or a body that
   * differs from its `content-length`.
   */
  request(head: RequestHead, body?: Uint8Array | null): ClientExchange {
    if (this.available <= 0) {
      throw new StateError("Cannot send a request: no stream is available");
    }
    checkWholeBody(head.fields, body);
    const tunnel = asksForTunnel(head);
    const endStream = !tunnel && body !== undefined && !body?.length;
    const id = this.#core.sendRequest(head, { endStream });
    const { stallTimeout } = this.#limits;
    const exchange = new ClientExchangeState(
      this.#wire,
      "h2",
      id,
      stallTimeout,
    );
    this.#driver.exchanges.add(exchange);
    this.#driver.link.flush();
    if (tunnel) {
      this.#tunnels.add(exchange);
    } else if (endStream) {
      exchange.ended = true;
    } else if (body) {
      exchange.write(body);
      exchange.end();
    }
    return exchange;
  }

  /**
   * Pings the server, and gives the round-trip time in milliseconds. It waits
   * until `signal` aborts, and rejects if the connection closes first or 1,024
   * pings are unanswered.
   */
  async ping(options?: { signal?: AbortSignal }): Promise<number> {
    if (!this.#driver.link.open) throw closedEarly();
    const pong = Promise.withResolvers<number>();
    this.#pings.set(this.#core.sendPing(), pong);
    this.#driver.link.flush();
    return await abortable(pong.promise, options?.signal);
  }

  /** Sends GOAWAY, and closes once the exchanges under way are over. */
  shutdown(): void {
    if (!this.reusable) return;
    this.#core.sendGoAway();
    this.#driver.link.flush();
  }

  /** Closes at once. */
  close(reason?: Error): void {
    this.#driver.link.close(reason);
  }

  /** Closes at once. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await this.closed;
  }

  #handle(event: Http2Event): void {
    if (event.type === "response") {
      const exchange = this.#driver.exchanges.get(event.streamId);
      if (exchange === undefined) return;
      const tunnel = this.#tunnels.delete(exchange);
      exchange.receiveResponse(event.head, tunnel && event.head.status < 300);
      if (tunnel && !exchange.switched) exchange.end();
    } else if (event.type === "interim") {
      const exchange = this.#driver.exchanges.get(event.streamId);
      exchange?.callBack(exchange.onInterim, event.head);
    } else if (event.type === "settings") {
      this.#ready.resolve();
    } else if (event.type === "pong") {
      this.#pings.get(event.id)?.resolve(event.roundTrip);
      this.#pings.delete(event.id);
    }
  }

  #settle(): boolean {
    if (!this.#core.reusable && this.active === 0) this.#driver.link.end(0);
    notify(this.onChange);
    return true;
  }

  #onClosed(error: Error): void {
    this.#ready.reject(error);
    for (const pong of this.#pings.values()) pong.reject(error);
    this.#pings.clear();
    notify(this.onChange);
  }
}
