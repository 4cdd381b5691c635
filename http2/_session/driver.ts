import { toError } from "../../_internal/async.ts";
import type { ByteStream } from "../../_internal/connection.ts";
import { withoutContext } from "../../_internal/context.ts";
import { quote } from "../../_internal/quote.ts";
import { BLOCK, copyToPush } from "../../_internal/buffers/write_queue.ts";
import { reportLargeBuffers } from "../../_runtime/garbage.ts";
import { toConnection } from "../../endpoint/to_connection.ts";
import { closedEarly, InterruptedError } from "../../http/errors.ts";
import {
  type ExchangeState,
  Link,
  shareConnection,
  TIME_SLICE,
  type Wire,
} from "../../http/internal.ts";
import type { Limits } from "../../http/limits.ts";
import { type Shared, sharedStates } from "../_connection/shared.ts";
import { StreamMap } from "../_connection/stream_map.ts";
import type { Http2Connection } from "../connection.ts";
import { ErrorCode, errorCodeName } from "../errors.ts";
import type { Http2Event } from "../events.ts";

/** How long a closing connection waits for the peer to read our GOAWAY. */
const LINGER = 1000;
/** A server stops reading while this much of its replies is unread. */
const MAX_BUFFERED = 1024 * 1024;
/** More streams hold so much that garbage must not pile up beside it. */
const MANY_STREAMS = 64;

/**
 * How long a peer has to end a stream that we are done with before it is reset.
 * Its end is often on the way, and some clients drop a response that arrives
 * together with a reset.
 */
const RESET_DELAY = 100;

/** What differs between the roles. */
export interface Role<Exchange> {
  /** Takes the events that the driver does not. */
  handle(event: Http2Event): void;
  /** Our message on this exchange has left. */
  sent(exchange: Exchange): void;
  /**
   * All events at hand were handled. Returns `false` if it stopped at the
   * `deadline`, and must be called again in a later turn.
   */
  settled(deadline: number): boolean;
  /** The stream of this exchange was reset. */
  reset?(exchange: Exchange): void;
  sweep(now: number): void;
  closed(error: Error): void;
}

/**
 * Runs an {@linkcode Http2Connection} on a link, for a session of either role.
 *
 * Bytes from the link go into the connection, and its events go to the exchange
 * of their stream or else to the role. An exchange stays in `exchanges` until
 * both directions have ended or the stream is reset. When one read holds more
 * than a time slice of work, the rest waits for later turns and nothing is read
 * meanwhile. The sweep enforces the timeouts of heads, reads and writes.
 */
export class Driver<Exchange extends ExchangeState> {
  readonly link: Link;
  readonly exchanges = new StreamMap<Exchange>();
  /** Whether a stream with a longer `writeTimeout` is stalled past `stallTimeout`. */
  hasPausedReader = false;
  readonly #core: Http2Connection;
  readonly #shared: Shared;
  readonly #limits: Limits;
  readonly #role: Role<Exchange>;
  readonly #resetTimers = new Map<number, ReturnType<typeof setTimeout>>();
  #handling = false;
  #head: Watch | undefined;
  #blocked: Watch | undefined;
  #stalls: Map<number, Watch> | undefined;

  constructor(
    stream: ByteStream,
    core: Http2Connection,
    limits: Limits,
    role: Role<Exchange>,
  ) {
    this.#core = core;
    this.#shared = sharedStates.get(core)!;
    this.#limits = limits;
    this.#role = role;
    this.link = new Link(toConnection(stream), limits, {
      readsAfterFailure: core.role === "client",
      receive: (bytes) => this.receive(bytes),
      // Only a server stops reading: if both ends did, they could deadlock.
      wantsBytes: () => core.role === "client" || core.buffered < MAX_BUFFERED,
      takeOutput: () => this.#takeOutput(),
      isIdle: () => this.exchanges.size === 0 && !core.goAway?.code,
      sweep: (now) => this.#sweep(now),
      close: (error) => {
        // Whoever still holds the connection must not keep its queues alive.
        this.#shared.streams.closeAll();
        this.#closeExchanges(error ?? closedEarly());
      },
    });
    shareConnection(this.link.connection, this.#shared);
    this.link.flush();
  }

  /** The part of a session's wire that both roles share. */
  createWire(abortCode: number): Wire {
    const core = this.#core;
    return {
      shared: this.#shared,
      write: (exchange, chunk, lent) => {
        if (!this.prepare(exchange)) return true;
        if (!lent) return core.sendData(exchange.id, chunk);
        for (; chunk.length > BLOCK; chunk = chunk.subarray(BLOCK)) {
          core.sendData(exchange.id, copyToPush(chunk.subarray(0, BLOCK)));
        }
        return core.sendData(exchange.id, copyToPush(chunk));
      },
      end: (exchange, trailers) => {
        if (this.prepare(exchange)) core.sendEnd(exchange.id, trailers);
      },
      consumed: (exchange, size) => {
        if (exchange.sent && exchange.discarding) return;
        core.consume(exchange.id, size);
        if (core.buffered > 0) this.link.flush();
      },
      discard: (exchange) => {
        if (exchange.sent) this.#resetSoon(exchange);
      },
      abort: (exchange, reason) => {
        const chosen = reason instanceof InterruptedError &&
            reason.kind === "closed"
          ? reason.code
          : undefined;
        this.reset(exchange, chosen ?? abortCode, reason);
      },
    };
  }

  /**
   * Schedules a flush, and says whether the stream is still open. It may have
   * closed although the event that says so has not been handled yet.
   */
  prepare(exchange: ExchangeState): boolean {
    this.link.flush();
    return this.#core.streamState(exchange.id) !== "closed";
  }

  reset(exchange: ExchangeState, code: number, error?: Error): void {
    this.#core.sendReset(exchange.id, code);
    this.link.flush();
    this.#forget(exchange);
    exchange.close(error);
    this.#role.reset?.(exchange as Exchange);
  }

  receive(bytes: Uint8Array | null): void {
    if (bytes === null) return this.#endWith(this.#whyLost(), 0);
    // Each byte is copied into a body's queue, and most once more after that.
    if (this.exchanges.size > MANY_STREAMS) {
      reportLargeBuffers(2 * bytes.length);
    }
    this.#core.receive(bytes);
    this.#work();
  }

  /** Ends the connection with a GOAWAY for an error. */
  fail(code: number, error: Error): void {
    // The message of an internal error could reveal details, so it is not sent.
    const internal = code === ErrorCode.INTERNAL_ERROR;
    this.#core.fail(code, internal ? "" : error.message);
    this.#endWith(error, LINGER);
  }

  /** Works through the input for one time slice. */
  #work(): void {
    const shared = this.#shared;
    shared.deadline = performance.now() + TIME_SLICE;
    this.#handleEvents();
    shared.deadline = Infinity;
    // Even without output: a window may have opened.
    this.link.flush();
    if (!shared.paused) return;
    this.link.yieldTurn(() => {
      shared.paused = false;
      this.#work();
    });
  }

  /** Tells the peer to stop sending a body that nobody reads (RFC 9113 §8.1). */
  #resetSoon(exchange: ExchangeState): void {
    if (!this.exchanges.has(exchange.id)) return;
    const reset = () => this.reset(exchange, ErrorCode.NO_ERROR);
    this.#resetTimers.set(
      exchange.id,
      withoutContext(() => setTimeout(reset, RESET_DELAY)),
    );
  }

  #forget({ id, discarding }: ExchangeState): void {
    this.exchanges.delete(id);
    if (!discarding) return;
    clearTimeout(this.#resetTimers.get(id));
    this.#resetTimers.delete(id);
  }

  #takeOutput(): Uint8Array | undefined {
    const core = this.#core;
    const bytes = core.takeOutput();
    this.#handleEvents();
    if (core.buffered > 0) this.link.flush();
    this.link.read();
    return bytes;
  }

  #handleEvents(): void {
    if (this.#handling) return;
    this.#handling = true;
    try {
      for (let event; (event = this.#core.next());) this.#handle(event);
      const shared = this.#shared;
      if (this.link.open && !shared.paused) {
        shared.paused = !this.#role.settled(shared.deadline);
      }
    } catch (error) {
      this.fail(ErrorCode.INTERNAL_ERROR, toError(error));
    }
    this.#handling = false;
  }

  #handle(event: Http2Event): void {
    switch (event.type) {
      case "data":
        return this.exchanges.get(event.streamId)?.receiveData(event.bytes);
      case "drain":
        return this.exchanges.get(event.streamId)?.drain();
      case "end":
      case "sent":
      case "reset": {
        const exchange = this.exchanges.get(event.streamId);
        if (exchange === undefined) return;
        if (event.type === "reset") {
          this.#interrupt(exchange, event.error);
          return this.#role.reset?.(exchange);
        }
        if (event.type === "end") exchange.receiveEnd(event.trailers);
        else exchange.sent = true;
        if (exchange.sent && exchange.received) {
          this.#forget(exchange);
          exchange.close();
        } else if (event.type === "sent") {
          if (exchange.discarding) this.#resetSoon(exchange);
          else this.#role.sent(exchange);
        }
        return;
      }
      default:
        return this.#role.handle(event);
    }
  }

  /** RFC 9113 §8.1: a client keeps a response that had arrived whole. */
  #interrupt(exchange: Exchange, error: Error): void {
    this.#forget(exchange);
    const whole = this.#core.role === "client" && exchange.received;
    exchange.close(whole ? undefined : error);
  }

  #sweep(now: number): void {
    const core = this.#core;
    const { headTimeout, stallTimeout } = this.#limits;
    this.#head = watch(this.#head, core.unfinishedHead);
    if (this.#head !== undefined && now - this.#head.since >= headTimeout) {
      const message = `A preface or head took more than ${headTimeout} ms`;
      const error = new InterruptedError("timeout", message);
      return this.fail(ErrorCode.ENHANCE_YOUR_CALM, error);
    }
    const earlier = this.#stalls;
    this.#stalls = undefined;
    this.hasPausedReader = false;
    for (const exchange of this.exchanges.values()) {
      const { id } = exchange;
      let error = exchange.checkStall(now);
      const stall = watch(earlier?.get(id), core.sendProgress(id));
      const stalledFor = stall === undefined ? 0 : now - stall.since;
      const { writeTimeout = stallTimeout } = exchange;
      if (stall !== undefined && stalledFor >= writeTimeout) {
        const message = `The peer granted no window for ${writeTimeout} ms`;
        error = new InterruptedError("timeout", message);
      } else if (stalledFor >= stallTimeout) this.hasPausedReader = true;
      if (error !== undefined) this.reset(exchange, ErrorCode.CANCEL, error);
      else if (stall !== undefined) (this.#stalls ??= new Map()).set(id, stall);
    }
    this.#breakDeadlock(now);
    this.#role.sweep(now);
  }

  /**
   * A peer may wait for its messages to be taken while those wait for it to
   * read. Each sweep then resets the stalled stream with the most unread echo.
   */
  #breakDeadlock(now: number): void {
    const { memory, streams } = this.#shared;
    const { stallTimeout } = this.#limits;
    const blocked = memory.blockedByEcho ? 1 : undefined;
    this.#blocked = watch(this.#blocked, blocked);
    if (!this.#blocked || now - this.#blocked.since < stallTimeout) return;
    const [worst] = streams.all.values().filter(({ id, echoCost }) =>
      echoCost > 0 &&
      now - (this.#stalls?.get(id)?.since ?? now) >= stallTimeout
    ).sort((a, b) => b.echoCost - a.echoCost);
    const exchange = worst && this.exchanges.get(worst.id);
    if (exchange === undefined) return;
    const message =
      `The peer did not read this stream for ${stallTimeout} ms while its other messages waited for room in memoryBudget`;
    const error = new InterruptedError("timeout", message);
    this.reset(exchange, ErrorCode.ENHANCE_YOUR_CALM, error);
  }

  /** The error for the peer's EOF, or none if it left cleanly between exchanges. */
  #whyLost(): Error | undefined {
    const { goAway } = this.#core;
    if (!goAway?.code) {
      if (this.exchanges.size === 0) return undefined;
      return new InterruptedError("lost", "The peer closed the connection");
    }
    const { code, reason } = goAway;
    return new InterruptedError(
      "lost",
      `The peer closed the connection with ${errorCodeName(code)} ${
        quote(reason)
      }`,
      { code },
    );
  }

  #endWith(error: Error | undefined, linger: number): void {
    this.link.end(linger, error);
    this.#closeExchanges(error ?? closedEarly());
  }

  #closeExchanges(error: Error): void {
    for (const exchange of this.exchanges.values()) {
      this.#interrupt(exchange, error);
    }
    this.#role.closed(error);
  }
}

/** A value, and since when the sweeps have seen it unchanged. */
interface Watch {
  readonly value: number;
  readonly since: number;
}

function watch(
  earlier: Watch | undefined,
  value: number | undefined,
): Watch | undefined {
  if (value === undefined) return undefined;
  return earlier?.value === value
    ? earlier
    : { value, since: performance.now() };
}
