import type { Connection } from "../../_internal/connection.ts";
import { withoutContext } from "../../_internal/context.ts";
import {
  startSweeping,
  stopSweeping,
  sweepPeriod,
  type Swept,
} from "../../_internal/sweeper.ts";
import { dial } from "../../client/internal.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import type { ClientExchange, ClientSession } from "../../http/exchange.ts";
import type { RequestHead } from "../../http/head.ts";
import { Http2ClientSession } from "../../http2/client_session.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { Keepalive } from "./keepalive.ts";
import type { Destination } from "./target.ts";

/** Connects, and on HTTP/2 waits for the server's settings. */
export async function openLine(
  endpoint: Endpoint,
  destination: Destination,
  settings: ChannelSettings,
  signal: AbortSignal,
): Promise<Line> {
  const { connection, session } = await dial(endpoint, {
    protocol: settings.http ?? "any",
    limits: settings.limits,
    signal,
    // The caller times the attempt, with a timer that lets the process exit.
    connectTimeout: Infinity,
    withoutAlpn: true,
    notHttp2(cause) {
      const why = `it gave no HTTP/2 greeting (${cause.message})`;
      const hint = destination.secure ? "" : ". Does it need TLS?";
      return new Error(`Cannot connect to ${endpoint}: ${why}${hint}`, {
        cause,
      });
    },
  });
  return new Line(connection, session, destination, settings);
}

/** An error says why the server is not to be used. */
export type LineHealth = "pending" | "serving" | Error;

export interface LineObserver {
  /** A stream may have become free. */
  onRoom(): void;
  onHealth(): void;
  /**
   * It will take no more calls. `early` means that the server ended it before
   * it could take any.
   */
  onEnd(early: boolean): void;
}

/**
 * One connection of a channel. It is `open` until it is lost, gets a GOAWAY, or
 * is retired, as it is after `idleTimeout` without calls. It then closes when
 * its last call ends. Only its calls keep the process alive.
 */
export class Line implements Swept {
  readonly connection: Connection;
  readonly session: ClientSession;
  readonly destination: Destination;
  health: LineHealth = "serving";
  readonly #idleTimeout: number;
  readonly #keepalive: Keepalive | undefined;
  readonly #ended = new AbortController();
  #observer: LineObserver | undefined;
  /** The health watch, which occupies a stream but is no call. */
  #background: ClientExchange | undefined;
  #referenced = false;
  #retired = false;
  #wasFree = false;
  #over = false;
  #idleSince = 0;

  constructor(
    connection: Connection,
    session: ClientSession,
    destination: Destination,
    { keepalive, idleTimeout }: ChannelSettings,
  ) {
    this.connection = connection;
    this.session = session;
    this.destination = destination;
    this.#idleTimeout = idleTimeout;
    const { interval, timeout } = keepalive;
    if (interval !== Infinity && session instanceof Http2ClientSession) {
      this.#keepalive = new Keepalive(session, keepalive);
    }
    const period = sweepPeriod(interval, timeout, idleTimeout);
    startSweeping(this, period);
    session.closed.then(() => stopSweeping(this, period));
    connection.unref();
  }

  get open(): boolean {
    return !this.#retired && this.session.reusable;
  }

  get ready(): boolean {
    return this.health === "serving" && this.open;
  }

  /** Whether it can take a call now. */
  get free(): boolean {
    return this.health === "serving" && !this.#retired &&
      this.session.available > 0;
  }

  /** The number of calls under way. */
  get calls(): number {
    return this.session.active - (this.#background?.closed === false ? 1 : 0);
  }

  /** Aborts once it is no longer open. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  observe(observer: LineObserver): void {
    this.#observer = observer;
    this.#wasFree = this.free;
    const onChange = () => this.#follow();
    this.session.onChange = onChange;
  }

  setHealth(health: LineHealth): void {
    if (!this.open) return;
    this.health = health;
    this.#wasFree ||= this.free;
    this.#observer?.onHealth();
  }

  request(
    head: RequestHead,
    body: Uint8Array | null | undefined,
    background: boolean,
  ): ClientExchange {
    this.#keepalive?.beforeCall();
    const exchange = this.session.request(head, body);
    // A server may be quiet, or stop reading, for as long as the deadline allows.
    exchange.readTimeout = exchange.writeTimeout = Infinity;
    if (background) {
      this.#background = exchange;
    } else {
      this.#idleSince = 0;
      this.#reference(true);
    }
    return exchange;
  }

  /** Takes no more calls, and closes once those under way are over. */
  retire(): void {
    this.#retired = true;
    this.#follow();
  }

  sweep(now: number): void {
    this.#keepalive?.sweep(now);
    if (this.calls > 0) return;
    this.#idleSince ||= performance.now();
    if (now - this.#idleSince >= this.#idleTimeout) this.retire();
  }

  #follow(): void {
    const busy = this.calls > 0;
    this.#reference(busy);
    if (this.open) {
      this.#wasFree ||= this.free;
      return this.#observer?.onRoom();
    }
    this.#keepalive?.heedGoAway();
    // A call that is cancelled can be what ends the connection.
    if (!this.#over) withoutContext(this.#end, this);
    if (this.#retired && !busy) this.session.shutdown();
  }

  #end(): void {
    this.#over = true;
    this.#ended.abort();
    this.#observer?.onEnd(!this.#wasFree && !this.#retired);
  }

  #reference(wanted: boolean): void {
    if (wanted === this.#referenced) return;
    this.#referenced = wanted;
    if (wanted) this.connection.ref();
    else this.connection.unref();
  }
}
