import { toError } from "../_internal/async.ts";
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
import { READ_AHEAD, WRITE_AHEAD } from "./_buffering.ts";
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
  #exchange: ClientExchangeState | undefined;
  #interims = 0;

  /** Starts idle. How long to stay so is the caller's to decide. */
  constructor(stream: ByteStream, options?: SessionOptions) {
    const limits = this.#limits = resolveLimits(options?.limits);
    const core = this.#core = new Http1Connection("client", { limits });
    const link = this.#link = new Link(toConnection(stream), limits, {
      readsAfterFailure: true,
      receive: (bytes) => this.#receive(bytes),
      wantsBytes: () =>
        core.state !== "hijacked" &&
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

  /** False for good once it can take no more requests. */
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

  /** Starts an exchange, as {@linkcode ClientSession.request} describes. */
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
    const core = this.#core;
    // The core parses nothing more until our request is complete.
    if (this.#exchange?.received) return this.#link.close();
    core.receive(bytes);
    try {
      for (let event; (event = core.next()) !== undefined;) this.#handle(event);
    } catch (error) {
      return this.#link.close(toError(error));
    }
    this.#retire();
  }

  #handle(event: Http1Event): void {
    const exchange = this.#exchange;
    if (exchange === undefined) return;
    if (event.type === "data") {
      exchange.receiveData(event.bytes);
    } else if (event.type === "end") {
      // Bytes beyond a response must never pass for the next one.
      if (this.#core.unread > 0) this.#core.endPersistence();
      exchange.receiveEnd(event.trailers);
    } else if (event.type === "response") {
      exchange.receiveResponse(event.head, this.#core.state === "hijacked");
    } else if (event.type === "interim") {
      if (++this.#interims > MAX_INTERIM_RESPONSES) {
        throw new ProtocolError("The server sent too many interim responses");
      }
      exchange.onInterim?.(event.head);
    }
  }

  #end(trailers: Fields): void {
    this.#core.sendEnd(trailers);
    this.#link.flush();
    this.#exchange!.ended = this.#exchange!.sent = true;
    this.#retire();
  }

  /** Lets go of an exchange that is over, and of a connection that is. */
  #retire(): void {
    const exchange = this.#exchange;
    if (exchange !== undefined && !exchange.received) return;
    // RFC 9112 §9.5: a server that is closing wants no more of the request.
    if (!this.#core.persistent) return this.#link.close();
    if (exchange === undefined || !exchange.sent) return;
    this.#exchange = undefined;
    exchange.close();
    this.#link.read();
    this.onChange?.();
  }

  #onClosed(error: Error | undefined): void {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    if (exchange?.received) exchange.close();
    else exchange?.close(exchange.tunnel ? error : error ?? closedEarly());
    this.onChange?.();
  }
}
