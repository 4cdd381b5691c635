import { startTimer } from "../_internal/async.ts";
import type { Address, Connection } from "../_internal/connection.ts";
import { Named } from "../endpoint/named.ts";
import type { ServerExchange, Session } from "../http/exchange.ts";
import { Http1ServerSession } from "../http1/server_session.ts";
import { Http2ServerSession } from "../http2/server_session.ts";
import { Application } from "./_application.ts";
import { Call } from "./_call.ts";
import { detectProtocol } from "./_detect.ts";
import { Peer } from "./_peer.ts";
import type { Site } from "./_site.ts";
import type { ServeHandler, ServeOptions } from "./options.ts";
import type { ConnectionCounts, Server } from "./server.ts";

/** At shutdown, the wait for a new connection's first bytes. */
const FIRST_BYTES_GRACE = 250;

/** Accepts connections, and sees each of them and itself to the end. */
export class RunningServer implements Server {
  readonly addr: Address;
  readonly addrs: readonly Address[];
  readonly endpoints: Named<Address>;
  readonly finished: Promise<void>;
  readonly #sites: readonly Site[];
  readonly #application: Application;
  readonly #shutdown = new AbortController();
  /** Connections that have yet to show their protocol. */
  readonly #silent = new Set<Connection>();
  readonly #sessions = new Map<Session, Site>();
  readonly #counts = { http1: 0, http2: 0 };
  readonly #timers: ReturnType<typeof startTimer>[] = [];
  readonly #drained = Promise.withResolvers<void>();
  /** Listeners that accept, and connections that are open. */
  #busy: number;
  #closed = false;

  constructor(sites: Site[], handler: ServeHandler, options: ServeOptions) {
    this.#sites = sites;
    this.addrs = sites.flatMap((site) => site.listener.addrs);
    this.addr = this.addrs[0];
    this.endpoints = new Named(
      sites.flatMap(({ name, listener }) =>
        name === undefined ? [] : [[name, listener.addr] as const]
      ),
    );
    this.#application = new Application(
      handler,
      options,
      this.#shutdown.signal,
    );
    this.#busy = sites.length;
    this.finished = this.#finish();
    for (const site of sites) this.#accept(site);
  }

  get connections(): ConnectionCounts {
    return { ...this.#counts, tunnels: this.#application.tunnels };
  }

  shutdown(): Promise<void> {
    if (this.#shutdown.signal.aborted) return this.finished;
    this.#stopAccepting();
    for (const session of this.#sessions.keys()) session.shutdown();
    this.#timers.push(
      startTimer(() => this.#closeSilent(), FIRST_BYTES_GRACE),
      ...this.#sites.map((site) =>
        startTimer(() => this.#closeSessions(site), site.limits.shutdownTimeout)
      ),
    );
    return this.finished;
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#closeSilent();
    for (const site of this.#sites) this.#closeSessions(site);
    this.#stopAccepting();
    return this.finished;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  async #finish(): Promise<void> {
    const { handler, options: { signal } } = this.#application;
    const close = () => void this.close();
    signal?.addEventListener("abort", close);
    await this.#drained.promise;
    signal?.removeEventListener("abort", close);
    this.#stopAccepting();
    for (const timer of this.#timers) clearTimeout(timer);
    try {
      await handler.close?.();
    } catch (error) {
      this.#application.report(error);
    }
  }

  async #accept(site: Site): Promise<void> {
    try {
      for await (const connection of site.listener) {
        this.#busy++;
        this.#startSession(connection, site);
      }
    } catch (error) {
      this.#application.report(error);
    }
    this.#release();
  }

  async #startSession(connection: Connection, site: Site): Promise<void> {
    this.#silent.add(connection);
    if (this.#closed) connection.close();
    const detected = await detectProtocol(connection, site);
    if (!this.#silent.delete(connection) || !detected || this.#closed) {
      connection.close();
      return this.#release();
    }
    const { protocol, initialBytes } = detected;
    const options = {
      limits: site.limits,
      initialBytes,
      onExchange: this.#dispatcher(connection, site),
    };
    this.#track(
      protocol === "http2"
        ? new Http2ServerSession(connection, options)
        : new Http1ServerSession(connection, options),
      protocol,
      site,
      connection.remoteAddr,
    );
  }

  /** Apart, so that the closure does not hold on to the first bytes. */
  #dispatcher(
    connection: Connection,
    site: Site,
  ): (exchange: ServerExchange) => void {
    const peer = new Peer(connection, site);
    return (exchange) => {
      const call = new Call(this.#application, exchange, peer);
      this.#application.context.runInAsyncScope(call.start, call);
    };
  }

  async #track(
    session: Session,
    protocol: "http1" | "http2",
    site: Site,
    remoteAddr: Address,
  ): Promise<void> {
    this.#sessions.set(session, site);
    this.#counts[protocol]++;
    if (this.#shutdown.signal.aborted) session.shutdown();
    const error = await session.closed;
    this.#sessions.delete(session);
    this.#counts[protocol]--;
    try {
      if (error) {
        this.#application.options.onConnectionError?.(error, remoteAddr);
      }
    } catch (thrown) {
      this.#application.report(thrown);
    }
    this.#release();
  }

  #release(): void {
    if (--this.#busy === 0) this.#drained.resolve();
  }

  #stopAccepting(): void {
    for (const site of this.#sites) site.listener.close();
    this.#shutdown.abort(
      new DOMException("The server is stopping", "AbortError"),
    );
  }

  #closeSilent(): void {
    for (const connection of this.#silent) connection.close();
    this.#silent.clear();
  }

  #closeSessions(of: Site): void {
    for (const [session, site] of this.#sessions) {
      if (site === of) session.close();
    }
  }
}
