import { ignore } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import {
  startSweeping,
  stopSweeping,
  sweepPeriod,
  type Swept,
} from "../../_internal/sweeper.ts";
import { dial } from "../../client/internal.ts";
import { withConnectTimeout } from "../../endpoint/internal.ts";
import { InterruptedError } from "../../http/errors.ts";
import type { ClientExchange, ClientSession } from "../../http/exchange.ts";
import type { RequestHead } from "../../http/head.ts";
import { Http2ClientSession } from "../../http2/client_session.ts";
import { ErrorCode } from "../../http2/errors.ts";
import type { ChannelSettings, Place } from "./channel_settings.ts";

/** Connects, and on HTTP/2 waits for the server's settings. */
export function openLine(
  place: Place,
  settings: ChannelSettings,
  signal: AbortSignal,
): Promise<Line> {
  const { endpoint } = place;
  const { connectTimeout, http, limits } = settings;
  const options = { signal, connectTimeout };
  return withConnectTimeout(endpoint, options, async (signal) => {
    const { connection, session } = await dial(endpoint, {
      protocol: http ?? "any",
      limits,
      signal,
      connectTimeout,
      withoutAlpn: true,
      notHttp2(cause) {
        const why = `it gave no HTTP/2 greeting (${cause.message})`;
        return new Error(`Cannot connect to ${endpoint}: ${why}`, { cause });
      },
    });
    return new Line(connection, session, place, settings);
  });
}

/** One connection of a channel, with its keepalive and idle time. */
export class Line implements Swept {
  readonly connection: Connection;
  readonly session: ClientSession;
  readonly place: Place;
  onChange: () => void = ignore;
  readonly #settings: ChannelSettings;
  readonly #period: number;
  #referenced = true;
  #idleSince = 0;
  #quietSince = 0;
  #pingSentAt = 0;
  #heeded = false;

  constructor(
    connection: Connection,
    session: ClientSession,
    place: Place,
    settings: ChannelSettings,
  ) {
    this.connection = connection;
    this.session = session;
    this.place = place;
    this.#settings = settings;
    const { keepalive: { interval, timeout }, idleTimeout } = settings;
    this.#period = sweepPeriod(interval, timeout, idleTimeout);
    startSweeping(this, this.#period);
    session.closed.then(() => stopSweeping(this, this.#period));
    const onChange = () => {
      this.#follow();
      this.onChange();
    };
    session.onChange = onChange;
    this.#follow();
  }

  request(head: RequestHead, body: Uint8Array | undefined): ClientExchange {
    const exchange = this.session.request(head, body);
    // A server may rightly be quiet for as long as the deadline allows.
    exchange.readTimeout = Infinity;
    this.#idleSince = 0;
    this.#reference(true);
    return exchange;
  }

  sweep(now: number): void {
    const { session } = this;
    const { keepalive, idleTimeout } = this.#settings;
    if (session.active === 0) {
      this.#idleSince ||= now;
      if (now - this.#idleSince >= idleTimeout) return session.shutdown();
    }
    if (!(session instanceof Http2ClientSession)) return;
    if (this.#pingSentAt > 0) {
      if (now - this.#pingSentAt < keepalive.timeout) return;
      const why = `A keepalive ping had no answer in ${keepalive.timeout} ms`;
      return session.close(new InterruptedError("timeout", why));
    }
    this.#quietSince ||= now;
    if (now - this.#quietSince < keepalive.interval) return;
    if (session.active === 0 && !keepalive.withoutCalls) return;
    this.#pingSentAt = now;
    session.ping().then(() => this.#pingSentAt = this.#quietSince = 0, ignore);
  }

  #follow(): void {
    const { session } = this;
    this.#reference(session.active > 0);
    if (this.#heeded || !(session instanceof Http2ClientSession)) return;
    const { goAway } = session;
    // gRFC A8
    if (
      goAway?.code === ErrorCode.ENHANCE_YOUR_CALM &&
      goAway.reason === "too_many_pings"
    ) {
      this.#heeded = true;
      this.#settings.keepalive.interval *= 2;
    }
  }

  /** Only a connection with calls on it keeps the process alive. */
  #reference(wanted: boolean): void {
    if (wanted === this.#referenced) return;
    this.#referenced = wanted;
    if (wanted) this.connection.ref();
    else this.connection.unref();
  }
}
