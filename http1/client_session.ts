/**
 * Runs the client's side of HTTP/1.1 on a connection.
 *
 * There is at most one exchange, and no pipelining. Its request and response
 * proceed independently, so a response can arrive during the upload. Once both
 * are complete, `#retire` frees the session for the next request.
 *
 * HTTP/1 cannot cancel one exchange, so aborting it or discarding its body
 * closes the connection. So does any byte that arrives outside a response,
 * which is why the session keeps reading while it is idle.
 *
 * @module
 */
import { notify, toError } from "../_internal/async.ts";
import type { ByteStream } from "../_internal/connection.ts";
import { toConnection } from "../endpoint/to_connection.ts";
import { closedEarly, ProtocolError, StateError } from "../http/errors.ts";
import type { ClientExchange, ClientSession } from "../http/exchange.ts";
import { checkWholeBody, type Fields } from "../http/fields.ts";
import {
  type HttpVersion,
  MAX_INTERIM_RESPONSES,
  type RequestHead,
} from "../http/head.ts";
import {
  ClientExchangeState,
  type ClientWire,
  Link,
} from "../http/internal.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type { SessionOptions } from "../http/session_options.ts";
import { FREE_CHUNKS, READ_AHEAD, WRITE_AHEAD } from "./_buffering.ts";
import { TimeSlice } from "./_time_slice.ts";
import { Http1Connection } from "./connection.ts";
import type { Http1Event } from "./events.ts";

/** Sends HTTP/1.1 requests on a connection, one after another. */
export class Http1ClientSession implements ClientSession {
  /** Always `http/1.1`. */
  readonly version: HttpVersion = "http/1.1";
  /** Called after `active`, `available` or `reusable` may have changed. */
  onChange: (() => void) | undefined;
  readonly #core: Http1Connection;
  readonly #link: Link;
  readonly #limits: Limits;
  readonly #wire: ClientWire;
  readonly #slice = new TimeSlice(() => this.#resume());
  #exchange: ClientExchangeState | undefined;
  #interims = 0;

  /**
   * Starts idle. It has no idle timeout: the caller decides when to close it.
   *
   * @throws {TypeError} For an unknown limit.
   * @throws {RangeError} For a limit that is not above 0.
   */
  constructor(stream: ByteStream, options?: SessionOptions) {
    const limits = this.#limits = resolveLimits(options?.limits);
    const core = this.#core = new Http1Connection("client", { limits });
    const link = this.#link = new Link(toConnection(stream), limits, {
      readsAfterFailure: true,
      receive: (bytes) => this.#receive(bytes),
      wantsBytes: () =>
        core.state !== "hijacked" && !this.#slice.paused &&
        (this.#exchange?.buffered ?? 0) < READ_AHEAD,
      takeOutput: () => {
        const bytes = core.takeOutput();
        if (core.buffered < WRITE_AHEAD) this.#exchange?.drain();
        return bytes;
      },
      sweep: (now) => {
        const stall = this.#exchange?.checkStall(now);
        if (stall !== undefined) link.close(stall);
      },
      close: (error) => this.#onClosed(error),
    });
    this.#wire = {
      write: (_, chunk) => {
        core.sendData(chunk);
        link.flush();
        return core.buffered < WRITE_AHEAD;
      },
      end: (_, trailers) => this.#end(trailers),
      consumed: () => link.read(),
      discard: () => link.close(),
      abort: (_, reason) => link.close(reason),
      takeOver: () => link.detach(core.hijack()),
    };
    link.read();
  }

  /** 1 during an exchange, else 0. */
  get active(): number {
    return this.#exchange === undefined ? 0 : 1;
  }

  /** Whether it can take a request, now or later. It never turns true again. */
  get reusable(): boolean {
    return this.#link.open && this.#core.persistent;
  }

  /** 1 when a request can be started, else 0. */
  get available(): number {
    return this.reusable ? 1 - this.active : 0;
  }

  /** Resolves once the connection is closed, with the cause if it failed. */
  get closed(): Promise<Error | undefined> {
    return this.#link.closed;
  }

  /**
   * Starts an exchange, as {@linkcode ClientSession.request} describes.
   *
   * @throws {StateError} If `available` is 0.
   * @throws {TypeError} If a part of the head cannot be sent.
   * @throws {RangeError} If the body differs from `content-length`.
   */
  request(head: RequestHead, body?: Uint8Array | null): ClientExchange {
    if (this.available === 0) {
      throw new StateError("Cannot send a request: the session is not free");
    }
    checkWholeBody(head.fields, body);
    this.#core.sendRequest(head, { hasBody: body !== null });
    this.#interims = 0;
    const exchange = this.#exchange = new ClientExchangeState(
      this.#wire,
      this.version,
      0,
      this.#limits.stallTimeout,
    );
    this.#link.flush();
    if (body) exchange.write(body);
    if (body !== undefined) exchange.end();
    return exchange;
  }

  /** Closes once the present exchange is over. */
  shutdown(): void {
    this.#core.endPersistence();
    this.#retire();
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

  #receive(bytes: Uint8Array | null): void {
    // The response is complete, so this is the end, or bytes that nobody wants.
    if (this.#exchange?.received) return this.#link.close();
    this.#core.receive(bytes);
    this.#readEvents();
  }

  #readEvents(): void {
    const core = this.#core;
    try {
      for (let count = 0, event; (event = core.next()) !== undefined;) {
        this.#handle(event);
        // An interim response costs much more than a chunk: it has a callback.
        const checks = ++count > FREE_CHUNKS || event.type === "interim";
        const more = core.unread > 0 && core.state !== "hijacked" &&
          event.type !== "end";
        if (checks && more && this.#slice.spent()) return core.pause();
      }
    } catch (error) {
      return this.#link.close(toError(error));
    }
    this.#retire();
  }

  #resume(): void {
    if (this.#link.open) this.#readEvents();
    this.#link.read();
  }

  #handle(event: Http1Event): void {
    const exchange = this.#exchange;
    if (exchange === undefined) return;
    if (event.type === "data") {
      exchange.receiveData(event.bytes);
    } else if (event.type === "end") {
      // Bytes after a response must never be read as the next response.
      if (this.#core.unread > 0) this.#core.endPersistence();
      exchange.receiveEnd(event.trailers);
    } else if (event.type === "response") {
      exchange.receiveResponse(event.head, this.#core.state === "hijacked");
    } else if (event.type === "interim") {
      if (++this.#interims > MAX_INTERIM_RESPONSES) {
        throw new ProtocolError("The server sent too many interim responses");
      }
      exchange.callBack(exchange.onInterim, event.head);
    }
  }

  #end(trailers: Fields): void {
    this.#core.sendEnd(trailers);
    this.#link.flush();
    this.#exchange!.ended = this.#exchange!.sent = true;
    this.#retire();
  }

  /** Drops an exchange that is over, and closes if no other can follow it. */
  #retire(): void {
    const exchange = this.#exchange;
    if (exchange !== undefined && !exchange.received) return;
    // RFC 9112 §9.5: a server that is closing wants no more of the request.
    if (!this.#core.persistent) return this.#link.close();
    if (exchange === undefined || !exchange.sent) return;
    this.#exchange = undefined;
    exchange.close();
    this.#link.read();
    notify(this.onChange);
  }

  #onClosed(error: Error | undefined): void {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    if (exchange?.received) exchange.close();
    else exchange?.close(exchange.tunnel ? error : error ?? closedEarly());
    notify(this.onChange);
  }
}
