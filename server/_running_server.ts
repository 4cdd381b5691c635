/**
 * Accepts connections, and sees each of them and itself to the end.
 *
 * Each endpoint has an accept loop. A connection gets a place, shows its
 * protocol, and is then run by a session, which hands each exchange to a
 * `Call`. The server has finished when every loop has ended and every
 * connection has closed. `shutdown` ends the loops and asks the sessions to
 * close once their exchanges are over; `close` does not wait for that.
 *
 * @module
 */
import { withoutContext } from "../_internal/context.ts";
import { Timeout } from "../_internal/timeout.ts";
import { nextTurn } from "../_internal/turn.ts";
import type { Address } from "../_internal/connection.ts";
import {
  addressesReleased,
  isOutOfDescriptors,
  isSilentClose,
} from "../endpoint/internal.ts";
import { Named } from "../endpoint/named.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { lastReadAt, type ServerExchangeState } from "../http/internal.ts";
import { Http1ServerSession } from "../http1/server_session.ts";
import { Http2ServerSession } from "../http2/server_session.ts";
import { Application } from "./_application.ts";
import { Call } from "./_call.ts";
import { detectProtocol } from "./_detect.ts";
import { Peer } from "./_peer.ts";
import { Places } from "./_places.ts";
import type { Site } from "./_site.ts";
import type { ServeHandler, ServeOptions } from "./options.ts";
import type { ConnectionCounts, ListeningServer } from "./server.ts";

/** At shutdown, how many ms a new connection has to send its first bytes. */
const FIRST_BYTES_GRACE = 250;
/** After `signal` aborts, how many ms a handler that aborted it has to answer. */
const ABORT_GRACE = 50;
/** How many idle connections each endpoint closes when descriptors run out. */
const EVICTIONS = 16;

/** Its methods are bound, so that they work when taken off the server. */
export class RunningServer implements ListeningServer {
  readonly addr: Address;
  readonly addrs: readonly Address[];
  readonly endpoints: Named<Address>;
  readonly finished: Promise<void>;
  readonly #sites: ReadonlyMap<Site, Places>;
  readonly #application: Application;
  readonly #shutdown = new AbortController();
  readonly #peers = new Set<Peer>();
  readonly #counts = { http1: 0, http2: 0 };
  readonly #timers: Timeout[] = [];
  readonly #drained = Promise.withResolvers<void>();
  /** Accept loops that run, and connections that are open. */
  #busy: number;
  #closed = false;
  #referenced = true;

  constructor(sites: Site[], handler: ServeHandler, options: ServeOptions) {
    this.#sites = new Map(sites.map((site) => [site, new Places(site.limits)]));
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
    for (const name of ["shutdown", "close", "ref", "unref"] as const) {
      Object.assign(this, { [name]: this[name].bind(this) });
    }
    this.#busy = sites.length;
    this.finished = this.#finish();
    for (const site of sites) {
      site.failures.listener = this.#onListenerError.bind(this);
      this.#accept(site);
    }
  }

  get connections(): ConnectionCounts {
    return { ...this.#counts, tunnels: this.#application.tunnels };
  }

  shutdown(): Promise<void> {
    if (this.#shutdown.signal.aborted) return this.finished;
    this.#stopAccepting();
    for (const { session } of this.#peers) session?.shutdown();
    this.#closeAfter(FIRST_BYTES_GRACE, (peer) => peer.session === undefined);
    for (const site of this.#sites.keys()) {
      const { shutdownTimeout } = site.limits;
      this.#closeAfter(shutdownTimeout, (peer) => peer.site === site);
    }
    return this.finished;
  }

  close(): Promise<void> {
    this.#closed = true;
    for (const peer of this.#peers) peer.close();
    this.#stopAccepting();
    return this.finished;
  }

  ref(): void {
    this.#reference("ref");
  }

  unref(): void {
    this.#reference("unref");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  async #finish(): Promise<void> {
    const { handler, options: { signal } } = this.#application;
    const onAbort = this.#onAbort.bind(this);
    signal?.addEventListener("abort", onAbort);
    await this.#drained.promise;
    signal?.removeEventListener("abort", onAbort);
    this.#stopAccepting();
    for (const timer of this.#timers) timer.clear();
    // Bodies are cancelled at the end of the turn, and may need the handler open.
    await nextTurn();
    await addressesReleased();
    try {
      await handler.close?.();
    } catch (error) {
      this.#application.report(error);
    }
  }

  /** A one-shot server aborts from inside its handler, and then answers. */
  #onAbort(): void {
    this.#closed = true;
    for (const peer of this.#peers) if (peer.idle) peer.close();
    this.shutdown();
    this.#closeAfter(ABORT_GRACE, () => true);
  }

  async #accept(site: Site): Promise<void> {
    const places = this.#sites.get(site)!;
    try {
      for await (const connection of site.listener) {
        const peer = new Peer(connection, site);
        if (!this.#referenced) connection.unref();
        const refusal = await places.take(peer, this.#shutdown.signal);
        if (refusal === undefined) {
          this.#run(peer);
        } else {
          connection.close();
          this.#application.reportConnection(refusal, connection.remoteAddr);
        }
      }
    } catch (error) {
      this.#application.report(error);
    }
    this.#release();
  }

  async #run(peer: Peer): Promise<void> {
    this.#busy++;
    this.#peers.add(peer);
    if (this.#closed) peer.close();
    const protocol = await this.#startSession(peer);
    if (protocol !== undefined) {
      this.#counts[protocol]++;
      const error = await peer.session!.closed;
      this.#counts[protocol]--;
      if (error) {
        this.#application.reportConnection(error, peer.connection.remoteAddr);
      }
    }
    this.#peers.delete(peer);
    this.#sites.get(peer.site)!.release(peer);
    this.#release();
  }

  /** Apart from `#run`, whose frame would hold on to the first bytes. */
  async #startSession(peer: Peer): Promise<"http1" | "http2" | undefined> {
    const { connection, site } = peer;
    const detected = await detectProtocol(connection, site);
    if (detected === undefined || peer.dropped) return void connection.close();
    peer.lastUsed = performance.now();
    const { protocol, initialBytes } = detected;
    const { anyHost } = site.manners;
    const onExchange = this.#serve.bind(this, peer);
    const options = { limits: site.limits, initialBytes, onExchange };
    peer.session = protocol === "http2"
      ? new Http2ServerSession(connection, options)
      : new Http1ServerSession(connection, { ...options, anyHost });
    if (this.#shutdown.signal.aborted) peer.session.shutdown();
    return protocol;
  }

  #serve(peer: Peer, exchange: ServerExchange): void {
    if (lastReadAt > peer.lastUsed) peer.lastUsed = lastReadAt;
    new Call(this.#application, exchange as ServerExchangeState, peer).start();
  }

  #onListenerError(error: Error, remoteAddr?: Address): void {
    if (isOutOfDescriptors(error)) {
      for (const places of this.#sites.values()) places.makeRoom(EVICTIONS);
    }
    // A balancer's TCP health check opens a TLS port and closes it.
    if (isSilentClose(error)) return;
    this.#application.reportConnection(error, remoteAddr);
  }

  #reference(step: "ref" | "unref"): void {
    this.#referenced = step === "ref";
    for (const { listener } of this.#sites.keys()) listener[step]?.();
    for (const { connection } of this.#peers) connection[step]();
  }

  #release(): void {
    if (--this.#busy === 0) this.#drained.resolve();
  }

  #stopAccepting(): void {
    for (const { listener } of this.#sites.keys()) listener.close();
    const reason = new DOMException("The server is stopping", "AbortError");
    // All requests share the signal, and one of them may be the caller.
    withoutContext(() => this.#shutdown.abort(reason));
  }

  #closeAfter(delay: number, chosen: (peer: Peer) => boolean): void {
    if (this.#busy === 0) return;
    this.#timers.push(
      new Timeout(() => {
        for (const peer of this.#peers) if (chosen(peer)) peer.close();
      }, delay),
    );
  }
}
