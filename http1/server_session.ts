/**
 * Runs the server's side of HTTP/1 on a connection.
 *
 * The link reads and writes, the core parses and formats, and this session
 * turns the core's events into one exchange at a time. Everything that can
 * unblock it (input, a finished response, drained output, a shutdown) calls
 * `#advance`, which repeats three steps until none makes progress: read events,
 * start the exchange that they began, and retire an exchange whose request and
 * response are both complete. `#waitForPeer` then reads on or closes.
 *
 * A pipelined request starts only when the exchange before it is retired, the
 * output is below `WRITE_AHEAD`, and the connection has time left in this turn.
 *
 * Timeouts are checked by `#sweep`, so a request costs no timer. The one timer
 * here is for the short waits after a half-close and at shutdown.
 *
 * @module
 */
import { toError } from "../_internal/async.ts";
import type { ByteStream, Connection } from "../_internal/connection.ts";
import { captureContext, withoutContext } from "../_internal/context.ts";
import { Timeout } from "../_internal/timeout.ts";
import { toConnection } from "../endpoint/to_connection.ts";
import {
  closedEarly,
  InterruptedError,
  ProtocolError,
} from "../http/errors.ts";
import type { ServerExchange, Session } from "../http/exchange.ts";
import type { Fields } from "../http/fields.ts";
import type { ResponseHead } from "../http/head.ts";
import {
  Link,
  refusal,
  ServerExchangeState,
  type ServerWire,
} from "../http/internal.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type { ServerSessionOptions } from "../http/session_options.ts";
import { FREE_CHUNKS, READ_AHEAD, WRITE_AHEAD } from "./_buffering.ts";
import { TimeSlice } from "./_time_slice.ts";
import { Http1Connection } from "./connection.ts";

/** An unwanted body up to this size is drained to keep the connection. */
const MAX_KEPT_DRAIN = 256 * 1024;
/**
 * A client that half-closes may have left, or may still be reading. It is taken
 * to have left once the response's head, or more of its body, takes this many ms.
 */
const PEER_END_GRACE = { head: 5000, body: 200 };
const SHORTEST_REQUEST = "A / HTTP/1.0\r\n\r\n".length;
/** At shutdown, how many ms an idle connection waits for a request in flight. */
const SHUTDOWN_GRACE = 100;
/** How many ms a closing connection discards input, when none is expected. */
const SHORT_LINGER = 500;

/** Serves HTTP/1.0 and 1.1 on a connection, one exchange after another. */
export class Http1ServerSession implements Session {
  readonly #core: Http1Connection;
  readonly #link: Link;
  readonly #limits: Limits;
  readonly #wire: ServerWire;
  readonly #onExchange: (exchange: ServerExchange) => void;
  /** Each exchange starts in the async context in which the session was made. */
  readonly #context = captureContext();
  readonly #slice = new TimeSlice(() => this.#advance());
  #exchange: ServerExchangeState | undefined;
  /** What we wait for from the peer, and when a sweep first saw that wait. */
  #awaiting: "request" | "head" | "drain" | undefined;
  #awaitingSince = 0;
  /** Whether the next request had arrived when the last exchange was retired. */
  #pipelined = false;
  #advancing = false;
  #shuttingDown = false;
  #peerEnded = false;
  #timer: Timeout | undefined;

  /**
   * Starts reading requests. With `anyHost`, which is always so on a Unix
   * socket, `host` may be missing or have any value.
   *
   * @throws {TypeError} For an unknown limit.
   * @throws {RangeError} For a limit that is not above 0.
   */
  constructor(
    stream: ByteStream,
    options: ServerSessionOptions & { anyHost?: boolean },
  ) {
    const limits = this.#limits = resolveLimits(options.limits);
    const connection = toConnection(stream);
    const core = this.#core = new Http1Connection("server", {
      limits,
      anyHost: options.anyHost || connection.localAddr.transport === "unix",
    });
    this.#onExchange = options.onExchange;
    this.#wire = this.#createWire();
    this.#link = new Link(connection, limits, {
      receive: (bytes) => this.#receive(bytes),
      wantsBytes: () => this.#wantsBytes(),
      takeOutput: () => this.#takeOutput(),
      isIdle: () => this.active === 0 && core.unread === 0,
      writeTimeout: () => this.#exchange?.writeTimeout,
      sweep: (now) => this.#sweep(now),
      close: (error) => this.#onClosed(error),
    });
    if (options.initialBytes) core.receive(options.initialBytes.slice());
    queueMicrotask(() => this.#advance());
  }

  /** 1 during an exchange, else 0. */
  get active(): number {
    return this.#exchange === undefined ? 0 : 1;
  }

  /** Whether it is open, with no exchange under way and no output waiting. */
  get idle(): boolean {
    return this.active === 0 && this.#link.open && !this.#link.busy;
  }

  /** Resolves once the connection is closed, with the cause if it failed. */
  get closed(): Promise<Error | undefined> {
    return this.#link.closed;
  }

  /** Answers the requests that have arrived, the last with `connection: close`. */
  shutdown(): void {
    if (this.#shuttingDown || !this.#link.open) return;
    this.#shuttingDown = true;
    this.#advance();
  }

  /** Closes at once. */
  close(reason?: Error): void {
    this.#link.close(reason);
  }

  /** Closes at once. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await this.closed;
  }

  #createWire(): ServerWire {
    return {
      sendInterim: (_, head) => {
        this.#core.sendInterim(head);
        this.#link.flush();
      },
      respond: (exchange, head, body) => this.#respond(exchange, head, body),
      write: (_, chunk) => {
        this.#core.sendData(chunk);
        this.#link.flush();
        return this.#core.buffered < WRITE_AHEAD;
      },
      end: (_, trailers) => this.#end(trailers),
      takeOver: (exchange, fields) => this.#takeOver(exchange, fields),
      flushed: () => this.#link.flushed(),
      consumed: () => this.#link.read(),
      discard: () => this.#advance(),
      abort: (exchange, reason) => {
        if (exchange.tunnel) this.#link.close(reason);
        else if (exchange === this.#exchange) {
          this.#giveUp(reason, SHORT_LINGER);
        }
      },
    };
  }

  #receive(bytes: Uint8Array | null): void {
    this.#core.receive(bytes);
    this.#peerEnded = bytes === null;
    this.#advance();
  }

  #wantsBytes(): boolean {
    if (this.#slice.paused) return false;
    const exchange = this.#exchange;
    if (exchange === undefined) return this.#mayStart();
    // Keep reading after the request: that is how a disconnect is noticed.
    const waiting = exchange.received ? this.#core.unread : exchange.buffered;
    return waiting < READ_AHEAD;
  }

  /** Acts on all that has arrived, as far as the present exchange allows. */
  #advance(): void {
    // A handler that responds synchronously calls this from inside the loop.
    if (this.#advancing) return;
    this.#advancing = true;
    try {
      while (this.#link.open) {
        const started = this.#readEvents();
        if (started !== undefined) started.start(this.#onExchange);
        else if (!this.#retire()) break;
      }
      if (this.#link.open) this.#waitForPeer();
    } catch (error) {
      this.#link.close(toError(error));
    }
    this.#advancing = false;
  }

  /**
   * Returns a new exchange only after reading all of it that has arrived, so
   * that a small body is complete before the handler starts.
   */
  #readEvents(): ServerExchangeState | undefined {
    const core = this.#core;
    let started: ServerExchangeState | undefined;
    try {
      for (let chunks = 0;;) {
        if (this.#mustPause(chunks)) {
          core.pause();
          return started;
        }
        const event = core.next();
        if (event === undefined) return started;
        if (event.type === "request") {
          this.#awaiting = undefined;
          started = this.#exchange = new ServerExchangeState(
            this.#wire,
            event.version,
            0,
            this.#limits,
            event.head,
            event.hasBody,
            this.#context,
          );
        } else if (event.type === "data") {
          chunks++;
          this.#exchange!.receiveData(event.bytes);
        } else if (event.type === "end") {
          this.#exchange!.receiveEnd(event.trailers);
        }
      }
    } catch (error) {
      this.#refuse(toError(error));
      return undefined;
    }
  }

  #mustPause(chunks: number): boolean {
    const core = this.#core;
    if (core.state !== "idle") {
      return chunks > FREE_CHUNKS ? this.#slice.spent() : this.#slice.paused;
    }
    return !this.#mayStart() ||
      (this.#pipelined && core.unread > 0 && this.#slice.spent());
  }

  #mayStart(): boolean {
    return this.#exchange === undefined && this.#core.buffered < WRITE_AHEAD;
  }

  /** Drops the present exchange if it is over, and returns whether it was. */
  #retire(): boolean {
    const exchange = this.#exchange;
    if (exchange === undefined || !exchange.sent || !exchange.received) {
      return false;
    }
    this.#exchange = undefined;
    this.#awaiting = undefined;
    this.#pipelined = this.#core.unread > 0;
    return true;
  }

  #waitForPeer(): void {
    const core = this.#core;
    const exchange = this.#exchange;
    if (core.state === "closed") {
      return this.#link.end(
        core.unread > 0 ? this.#limits.drainTimeout : SHORT_LINGER,
      );
    }
    if (exchange?.sent && exchange.discarding && !core.persistent) {
      return this.#link.end(this.#limits.drainTimeout);
    }
    if (this.#peerEnded && exchange !== undefined) {
      // A client that has pipelined more requests is probably still reading.
      if (core.unread < SHORTEST_REQUEST) {
        const { onPeerEnd } = exchange;
        exchange.onPeerEnd = undefined;
        exchange.callBack(onPeerEnd, undefined);
      }
      this.#startTimer(PEER_END_GRACE[exchange.responded ? "body" : "head"]);
    } else if (this.#shuttingDown && exchange === undefined) {
      this.#startTimer(SHUTDOWN_GRACE);
    }
    this.#link.read();
  }

  #startTimer(delay: number): void {
    this.#timer?.clear();
    const onExpiry = () => {
      if (this.#link.busy) return this.#startTimer(delay);
      if (this.#exchange === undefined) {
        if (this.#core.unread === 0) this.#link.end(0);
      } else if (this.#peerEnded) {
        this.#link.close(new InterruptedError("lost", "The client has left"));
      }
    };
    this.#timer = withoutContext(() => new Timeout(onExpiry, delay));
  }

  #respond(
    exchange: ServerExchangeState,
    head: ResponseHead,
    body: Uint8Array | null | undefined,
  ): void {
    const core = this.#core;
    if (this.#isLast(exchange, body === undefined)) core.endPersistence();
    core.sendResponse(head);
    this.#link.flush();
    if (body === undefined) return;
    exchange.responded = true;
    if (body !== null) core.sendData(body);
    this.#end();
  }

  /** Whether the connection will end after this response, so its head must say so. */
  #isLast(exchange: ServerExchangeState, streamed: boolean): boolean {
    const core = this.#core;
    const ending = this.#shuttingDown || this.#peerEnded;
    if (exchange.received) return ending && core.unread < SHORTEST_REQUEST;
    // A client that awaits 100 may or may not send its body after this.
    if (ending || exchange.owesContinue) return true;
    // A streamed response may be made from the body, a little at a time.
    const wanted = !exchange.discarding &&
      (exchange.reading || streamed && exchange.reads > 0);
    return !wanted && core.remainingBody > MAX_KEPT_DRAIN;
  }

  #end(trailers?: Fields): void {
    const exchange = this.#exchange!;
    this.#core.sendEnd(trailers);
    this.#link.flush();
    exchange.ended = true;
    exchange.finishResponse(this.#limits.stallTimeout);
    this.#advance();
  }

  #takeOver(exchange: ServerExchangeState, fields: Fields): Connection {
    const status = exchange.request.method === "CONNECT" ? 200 : 101;
    this.#core.sendResponse({ status, fields });
    this.#timer?.clear();
    this.#link.flush();
    return this.#link.detach(this.#core.hijack());
  }

  #takeOutput(): Uint8Array | undefined {
    const core = this.#core;
    const wasFull = core.buffered >= WRITE_AHEAD;
    const bytes = core.takeOutput();
    if (core.buffered < WRITE_AHEAD) this.#exchange?.drain();
    if (bytes !== undefined && (wasFull || this.#peerEnded)) this.#advance();
    return bytes;
  }

  #sweep(now: number): void {
    const exchange = this.#exchange;
    const stall = exchange?.checkStall(now);
    if (stall !== undefined) return this.#refuse(stall, 408);
    const awaiting = exchange !== undefined
      ? exchange.sent && exchange.discarding ? "drain" : undefined
      : this.#link.busy
      ? undefined
      : this.#core.unread > 0
      ? "head"
      : "request";
    if (awaiting !== this.#awaiting) {
      this.#awaiting = awaiting;
      this.#awaitingSince = performance.now();
    }
    const waited = now - this.#awaitingSince;
    const { headTimeout, idleTimeout, drainTimeout } = this.#limits;
    if (awaiting === "head" && waited >= headTimeout) {
      const message = `The request's head took more than ${headTimeout} ms`;
      this.#core.stopReceiving();
      this.#refuse(new ProtocolError(message, 408));
    } else if (awaiting === "request" && waited >= idleTimeout) {
      this.#link.end(0);
    } else if (awaiting === "drain" && waited >= drainTimeout) {
      this.#link.end(SHORT_LINGER);
    }
  }

  /** Ends the connection for a peer's fault, with an error response if none has begun. */
  #refuse(error: Error, status?: number): void {
    status ??= error instanceof ProtocolError ? error.status : 400;
    if (!this.#exchange?.responded) {
      const { head, body } = refusal(status, error.message);
      this.#core.endPersistence();
      this.#core.sendResponse(head);
      this.#core.sendData(body);
    }
    this.#giveUp(
      error,
      status === 408 ? SHORT_LINGER : this.#limits.drainTimeout,
    );
  }

  /** Closes after the output so far. The present response stays unfinished. */
  #giveUp(error: Error, linger: number): void {
    this.#link.end(linger, error);
    this.#exchange?.close(error);
  }

  #onClosed(error: Error | undefined): void {
    this.#timer?.clear();
    const exchange = this.#exchange;
    this.#exchange = undefined;
    exchange?.close(exchange.tunnel ? error : error ?? closedEarly());
  }
}
