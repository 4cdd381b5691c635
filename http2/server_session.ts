import type { ByteStream } from "../_internal/connection.ts";
import type { ServerExchange, Session } from "../http/exchange.ts";
import { getField, splitTokens } from "../http/fields.ts";
import { ServerExchangeState, type ServerWire } from "../http/internal.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type { ServerSessionOptions } from "../http/session_options.ts";
import { Driver } from "./_session/driver.ts";
import { openTunnel } from "./_session/tunnel.ts";
import { Http2Connection, type Http2ConnectionOptions } from "./connection.ts";
import { ErrorCode } from "./errors.ts";
import type { Http2Event } from "./events.ts";

/** How long a shutdown waits for the round trip between its two GOAWAYs. */
const WARNING_TIMEOUT = 1000;
const END_STREAM = { endStream: true };

/** Serves HTTP/2 on a connection. */
export class Http2ServerSession implements Session {
  readonly #core: Http2Connection;
  readonly #driver: Driver<ServerExchangeState>;
  readonly #limits: Limits;
  readonly #wire: ServerWire;
  readonly #onExchange: (exchange: ServerExchange) => void;
  /** Exchanges from this read, which start once all of it is parsed. */
  #arrived: ServerExchangeState[] = [];
  /** Exchanges whose application has yet to end or abort its response. */
  #running = 0;
  readonly #release = () => void this.#running--;
  #idleSince = 0;
  #phase: "serving" | "warned" | "draining" = "serving";
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Sends our settings, and starts reading at the client's preface. */
  constructor(
    stream: ByteStream,
    options: ServerSessionOptions & Http2ConnectionOptions,
  ) {
    const limits = this.#limits = resolveLimits(options.limits);
    const { settings, initialBytes, onExchange } = options;
    this.#core = new Http2Connection("server", { limits, settings });
    this.#onExchange = onExchange;
    this.#driver = new Driver(stream, this.#core, limits, {
      handle: (event) => this.#handle(event),
      sent: (exchange) => {
        if (!exchange.tunnel) exchange.finishResponse(limits.stallTimeout);
      },
      settled: () => this.#settle(),
      sweep: (now) => this.#sweep(now),
      closed: () => clearTimeout(this.#timer),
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

  /** Resolves once the connection is closed, with the cause if it failed. */
  get closed(): Promise<Error | undefined> {
    return this.#driver.link.closed;
  }

  /** Sends GOAWAY, serves what was on its way, and closes when that is done. */
  shutdown(): void {
    if (this.#phase !== "serving" || !this.#driver.link.open) return;
    this.#phase = "warned";
    this.#core.sendGoAway({ warning: true });
    this.#core.sendPing();
    this.#timer = setTimeout(() => this.#stopAccepting(), WARNING_TIMEOUT);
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
        // The field has no place on this wire, but its meaning has.
        if (
          splitTokens(getField(head.fields, "connection")).includes("close")
        ) {
          this.shutdown();
        }
        if (body === undefined) return core.sendResponse(id, head);
        if (!body?.length || request.method === "HEAD") {
          return core.sendResponse(id, head, END_STREAM);
        }
        core.sendResponse(id, head);
        core.sendData(id, body);
        core.sendEnd(id);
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
    if (event.type === "pong") return this.#stopAccepting();
    if (event.type !== "request") return;
    const { streamId, head, hasBody } = event;
    const exchange = new ServerExchangeState(
      this.#wire,
      "h2",
      streamId,
      this.#limits.stallTimeout,
      head,
      hasBody,
    );
    this.#driver.exchanges.add(exchange);
    this.#arrived.push(exchange);
    this.#idleSince = 0;
  }

  #settle(): void {
    const arrived = this.#arrived;
    if (arrived.length > 0) this.#arrived = [];
    for (const exchange of arrived) {
      // A stream that was reset as soon as it was opened costs no handler.
      if (exchange.closed) continue;
      // Resetting a stream frees its id at once, but not its handler.
      if (this.#running >= this.#limits.maxConcurrentStreams) {
        this.#driver.reset(exchange, ErrorCode.REFUSED_STREAM);
        continue;
      }
      this.#running++;
      exchange.onRelease = this.#release;
      this.#onExchange(exchange);
    }
    if (this.#phase === "draining" && this.active === 0) {
      // The kernel may still hold megabytes for a slow reader, whose next
      // WINDOW_UPDATE would reset a closed connection and lose them.
      this.#driver.link.end(this.#limits.drainTimeout, undefined, true);
    }
  }

  #sweep(now: number): void {
    if (this.active > 0) return;
    this.#idleSince ||= now;
    if (now - this.#idleSince >= this.#limits.idleTimeout) this.shutdown();
  }

  #stopAccepting(): void {
    clearTimeout(this.#timer);
    if (this.#phase === "draining") return;
    this.#phase = "draining";
    this.#core.sendGoAway();
    this.#driver.link.flush();
  }
}
