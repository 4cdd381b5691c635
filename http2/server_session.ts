import type { ByteStream } from "../_internal/connection.ts";
import { captureContext, withoutContext } from "../_internal/context.ts";
import { Timeout } from "../_internal/timeout.ts";
import { InterruptedError } from "../http/errors.ts";
import type { ServerExchange, Session } from "../http/exchange.ts";
import { getField, splitTokens } from "../http/fields.ts";
import { ServerExchangeState, type ServerWire } from "../http/internal.ts";
import type { ResolvedLimits } from "../http/limits.ts";
import type { ServerSessionOptions } from "../http/session_options.ts";
import { limitsOf } from "./_connection/options.ts";
import { Admission } from "./_session/admission.ts";
import { Driver } from "./_session/driver.ts";
import { Keepalive } from "./_session/keepalive.ts";
import { openTunnel } from "./_session/tunnel.ts";
import { Http2Connection, type Http2ConnectionOptions } from "./connection.ts";
import { ErrorCode } from "./errors.ts";
import type { Http2Event } from "./events.ts";

/** How long a shutdown waits for the round trip between its two GOAWAYs. */
const WARNING_TIMEOUT = 1000;
/** Spreads out connections that were opened together (gRFC A9). */
const AGE_JITTER = 0.1;
/** How many handlers are started between two readings of the clock. */
const STARTS_PER_CLOCK = 8;
const END_STREAM = { endStream: true };

/**
 * Serves HTTP/2 on a connection, with one exchange for each request.
 *
 * It ends gracefully in two steps (RFC 9113 §6.8), at `shutdown`, when it has
 * been idle too long, or at its maximum age. A first GOAWAY warns the client,
 * and requests that are on their way are still served. A round trip later, a
 * second GOAWAY names the last stream, and the connection closes when all
 * streams have ended. A client that does not answer a keepalive ping is closed
 * at once.
 */
export class Http2ServerSession implements Session {
  readonly #core: Http2Connection;
  readonly #driver: Driver<ServerExchangeState>;
  readonly #limits: ResolvedLimits;
  readonly #wire: ServerWire;
  readonly #onExchange: (exchange: ServerExchange) => void;
  /** Each exchange starts in the async context in which the session was made. */
  readonly #context = captureContext();
  /** Exchanges from this read, which start once all of it is parsed. */
  #arrived: ServerExchangeState[] = [];
  readonly #admission: Admission;
  readonly #keepalive: Keepalive;
  /** When the connection reaches its maximum age. */
  readonly #retiresAt: number;
  #shutdownPing = 0;
  #shutdownReason = "";
  #idleSince = 0;
  #phase: "serving" | "warned" | "draining" = "serving";
  #timer: Timeout | undefined;

  /**
   * Sends our settings, and starts reading at the client's preface.
   *
   * @throws {TypeError} For an unknown limit, or no `onExchange`.
   * @throws {RangeError} For a limit or setting that is out of range.
   */
  constructor(
    stream: ByteStream,
    options: ServerSessionOptions & Http2ConnectionOptions,
  ) {
    if (typeof options?.onExchange !== "function") {
      throw new TypeError(
        "Cannot serve HTTP/2: the options need a function, as in { onExchange }",
      );
    }
    const limits = this.#limits = limitsOf(options, "Http2ServerSession");
    const { settings, initialBytes, onExchange } = options;
    this.#core = new Http2Connection("server", { limits, settings });
    this.#onExchange = onExchange;
    this.#admission = new Admission(limits);
    this.#keepalive = new Keepalive(this.#core, limits.keepaliveTimeout);
    const jitter = 1 + AGE_JITTER * (2 * Math.random() - 1);
    this.#retiresAt = performance.now() + limits.maxConnectionAge * jitter;
    this.#driver = new Driver(stream, this.#core, limits, {
      handle: (event) => this.#handle(event),
      sent: (exchange) => {
        if (!exchange.tunnel) exchange.finishResponse(limits.stallTimeout);
      },
      settled: (deadline) => this.#settle(deadline),
      reset: (exchange) => this.#admission.abandon(exchange),
      sweep: (now) => this.#sweep(now),
      closed: () => this.#timer?.clear(),
    });
    this.#wire = this.#createWire();
    const first = initialBytes?.slice();
    queueMicrotask(() => {
      if (first !== undefined) this.#driver.receive(first);
      this.#driver.link.read();
    });
  }

  /** The number of open streams. */
  get active(): number {
    return this.#driver.exchanges.size;
  }

  /** Whether it is open, with no stream under way and no output waiting. */
  get idle(): boolean {
    const { link } = this.#driver;
    return this.active === 0 && link.open && !link.busy;
  }

  /** Resolves once the connection is closed, with the cause if it failed. */
  get closed(): Promise<Error | undefined> {
    return this.#driver.link.closed;
  }

  /** Sends GOAWAY, serves what was on its way, and closes when that is done. */
  shutdown(): void {
    this.#warn("");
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

  #createWire(): ServerWire {
    const core = this.#core;
    const driver = this.#driver;
    return {
      ...driver.createWire(ErrorCode.INTERNAL_ERROR),
      sendInterim: (exchange, head) => {
        if (driver.prepare(exchange)) core.sendInterim(exchange.id, head);
      },
      respond: (exchange, head, body) => {
        if (!driver.prepare(exchange)) return;
        const { id, request } = exchange;
        // HTTP/2 cannot send `connection: close`, so GOAWAY takes its place.
        const options = getField(head.fields, "connection");
        if (options && splitTokens(options).includes("close")) this.shutdown();
        if (body === undefined) return core.sendResponse(id, head);
        if (!body?.length || request.method === "HEAD") {
          return core.sendResponse(id, head, END_STREAM);
        }
        core.sendResponse(id, head);
        core.sendBody(id, body);
      },
      takeOver: (exchange, fields) => {
        if (driver.prepare(exchange)) {
          core.sendResponse(exchange.id, { status: 200, fields });
        }
        return openTunnel(exchange, driver.link.connection);
      },
    };
  }

  #handle(event: Http2Event): void {
    if (event.type === "pong") {
      if (event.id === this.#shutdownPing) this.#stopAccepting();
      return this.#keepalive.receivePong(event.id);
    }
    if (event.type !== "request") return;
    const { streamId, head, hasBody } = event;
    const exchange = new ServerExchangeState(
      this.#wire,
      "h2",
      streamId,
      this.#limits,
      head,
      hasBody,
      this.#context,
    );
    this.#driver.exchanges.add(exchange);
    this.#arrived.push(exchange);
    this.#idleSince = 0;
  }

  #settle(deadline: number): boolean {
    const arrived = this.#arrived;
    if (arrived.length > 0) this.#arrived = [];
    for (let i = 0; i < arrived.length; i++) {
      if (i > 0 && i % STARTS_PER_CLOCK === 0 && performance.now() > deadline) {
        this.#arrived = arrived.slice(i);
        return false;
      }
      const exchange = arrived[i];
      // No handler starts for a stream that was reset in the same read.
      if (exchange.closed) continue;
      if (this.#admission.admit(exchange, this.#driver.exchanges)) {
        exchange.start(this.#onExchange);
      } else this.#driver.reset(exchange, ErrorCode.REFUSED_STREAM);
    }
    if (this.#phase === "draining" && this.active === 0) {
      // The kernel may still hold megabytes for a slow reader, whose next
      // WINDOW_UPDATE would reset a closed connection and lose them.
      this.#driver.link.end(this.#limits.drainTimeout, undefined, true);
    }
    return true;
  }

  #sweep(now: number): void {
    const { idleTimeout, maxConnectionAgeGrace } = this.#limits;
    this.#checkLife(now);
    if (now >= this.#retiresAt) {
      if (this.#phase === "serving") return this.#warn("max_age");
      if (
        this.#phase === "draining" && this.active > 0 &&
        now >= this.#retiresAt + maxConnectionAgeGrace
      ) {
        const message =
          `The connection passed maxConnectionAge by more than ${maxConnectionAgeGrace} ms`;
        const error = new InterruptedError("timeout", message);
        return this.#driver.fail(ErrorCode.NO_ERROR, error);
      }
    }
    if (this.active > 0) return;
    this.#idleSince ||= performance.now();
    if (now - this.#idleSince >= idleTimeout) this.#warn("max_idle");
  }

  #checkLife(now: number): void {
    const { link, hasPausedReader } = this.#driver;
    const { keepaliveInterval, keepaliveTimeout, stallTimeout } = this.#limits;
    // A stream may wait for its reader without limit only if the peer is alive.
    const interval = hasPausedReader
      ? Math.min(keepaliveInterval, stallTimeout)
      : keepaliveInterval;
    if (this.#keepalive.isDead(now, link.receivedAt, interval)) {
      const message =
        `The peer did not answer a ping in ${keepaliveTimeout} ms`;
      link.close(new InterruptedError("timeout", message));
    } else if (this.#core.buffered > 0) link.flush();
  }

  #warn(reason: string): void {
    if (this.#phase !== "serving" || !this.#driver.link.open) return;
    this.#phase = "warned";
    this.#shutdownReason = reason;
    this.#core.sendGoAway({ warning: true, reason });
    this.#shutdownPing = this.#core.sendPing();
    this.#timer = withoutContext(() =>
      new Timeout(() => this.#stopAccepting(), WARNING_TIMEOUT)
    );
    this.#driver.link.flush();
  }

  #stopAccepting(): void {
    this.#timer?.clear();
    if (this.#phase === "draining") return;
    this.#phase = "draining";
    this.#core.sendGoAway({ reason: this.#shutdownReason });
    this.#driver.link.flush();
  }
}
