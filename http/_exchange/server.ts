import { logFailure, toError } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { type Context, runInContext } from "../../_internal/context.ts";
import { atTurnEnd } from "../../_internal/turn.ts";
import { dateField } from "../_date.ts";
import type { Limits } from "../limits.ts";
import { BodySizeError } from "./body_size_error.ts";
import { ExchangeState, NO_FIELDS, type Wire } from "./state.ts";
import { StateError } from "../errors.ts";
import type { ServerExchange } from "../exchange.ts";
import {
  bodyTooLong,
  checkWholeBody,
  type Field,
  type Fields,
  getField,
} from "../fields.ts";
import {
  asksForTunnel,
  checkInterimStatus,
  checkOutgoingStatus,
  type HttpVersion,
  isBodiless,
  type RequestHead,
  type ResponseHead,
} from "../head.ts";

/** Milliseconds that a reader may pause after the response and keep the body. */
const READER_PATIENCE = 250;

/** What a server session does for its exchanges. */
export interface ServerWire extends Wire {
  sendInterim(exchange: ServerExchangeState, head: ResponseHead): void;
  /** With a `body`, this ends the response. */
  respond(
    exchange: ServerExchangeState,
    head: ResponseHead,
    body: Uint8Array | null | undefined,
  ): void;
  takeOver(exchange: ServerExchangeState, fields: Fields): Connection;
}

/** Whether the client would take this status for the start of a tunnel. */
export function opensTunnel(exchange: ServerExchange, status: number): boolean {
  const { method, upgrade } = exchange.request;
  return status < 300 &&
    (method === "CONNECT" ||
      (upgrade !== undefined && exchange.version === "h2"));
}

/** A {@linkcode ServerExchange} on any version. */
export class ServerExchangeState extends ExchangeState
  implements ServerExchange {
  readonly request: RequestHead;
  readonly hasBody: boolean;
  responded = false;
  onPeerEnd: (() => void) | undefined = undefined;
  /** Whether the client holds its body back until it gets a 100. */
  owesContinue: boolean;
  /** How often the application has asked for the body. */
  reads = 0;
  /** Set by a session that counts a handler still running after a reset. */
  onRelease: (() => void) | undefined = undefined;
  readonly #wire: ServerWire;
  readonly #maxBodySize: number;
  #bodySize = 0;
  /** What `content-length` still promises of a streamed body. */
  #unwritten = Infinity;
  #lastByte: Uint8Array | undefined = undefined;
  #patience: ReturnType<typeof setInterval> | undefined = undefined;

  constructor(
    wire: ServerWire,
    version: HttpVersion,
    id: number,
    limits: Limits,
    request: RequestHead,
    hasBody: boolean,
    context: Context,
  ) {
    super(wire, version, id, limits.stallTimeout, context);
    this.#maxBodySize = limits.maxBodySize ?? Infinity;
    this.#wire = wire;
    this.request = request;
    this.hasBody = hasBody;
    // RFC 9110 §10.1.1
    this.owesContinue = hasBody && version !== "http/1.0" &&
      getField(request.fields, "expect")?.toLowerCase() === "100-continue";
  }

  /** Gives it to the application. What that throws is the session's to handle. */
  start(onExchange: (exchange: ServerExchange) => unknown): void {
    const result = runInContext(this.context, onExchange, undefined, this);
    if (!(result instanceof Promise)) return;
    result.catch((error) => {
      logFailure(error);
      if (!this.ended) this.abort(toError(error));
    });
  }

  override poll(): Uint8Array | null | undefined {
    this.reads++;
    if (this.owesContinue && !this.received && !this.discarding) {
      if (!this.responded) this.sendInterim({ status: 100, fields: NO_FIELDS });
    }
    return super.poll();
  }

  sendInterim(head: ResponseHead): void {
    checkInterimStatus(head.status);
    this.#checkUnanswered("send an interim response");
    // RFC 9110 §15.2
    if (this.closed || this.version === "http/1.0") return;
    this.#wire.sendInterim(this, head);
    if (head.status === 100) this.owesContinue = false;
  }

  respond(head: ResponseHead, body?: Uint8Array | null): void {
    const { status, reason } = head;
    checkOutgoingStatus(status, 200, 999);
    this.#checkUnanswered("respond");
    if (opensTunnel(this, status)) {
      throw new StateError("Cannot answer CONNECT with 2xx: use takeOver()");
    }
    const bodiless = isBodiless(this.request.method, status);
    if (!bodiless) checkWholeBody(head.fields, body);
    if (!this.closed) {
      const fields = this.#completeFields(head, body);
      this.#wire.respond(this, { status, reason, fields }, body);
    }
    this.responded = true;
    if (body === undefined) {
      const length = getField(head.fields, "content-length");
      if (length !== undefined && !bodiless) this.#unwritten = Number(length);
      return;
    }
    this.ended = true;
    this.#release();
  }

  takeOver(fields: Fields = NO_FIELDS): Connection {
    this.#checkUnanswered("take over");
    if (!asksForTunnel(this.request)) {
      throw new StateError("Cannot take over: no upgrade or CONNECT was asked");
    }
    if (this.closed) {
      this.#release();
      throw this.error;
    }
    const connection = this.#wire.takeOver(this, fields);
    this.responded = this.tunnel = true;
    this.readTimeout = Infinity;
    return connection;
  }

  override write(chunk: Uint8Array, lent = false): boolean {
    if (!this.responded) throw new StateError("Cannot write: no head was sent");
    if (this.closed || this.ended) return super.write(chunk, lent);
    if (chunk.length > this.#unwritten) throw bodyTooLong();
    this.#unwritten -= chunk.length;
    if (this.#unwritten > 0 || chunk.length === 0) {
      return super.write(chunk, lent);
    }
    // Hold the last byte until `end`: a body with its full length would look
    // complete to the peer even if its source then failed.
    this.#lastByte = Uint8Array.of(chunk[chunk.length - 1]);
    super.write(chunk.subarray(0, -1), lent);
    return true;
  }

  override end(trailers?: Fields): void {
    if (!this.responded) throw new StateError("Cannot end: no head was sent");
    if (this.#lastByte !== undefined) super.write(this.#lastByte);
    this.#lastByte = undefined;
    super.end(trailers);
    this.#release();
  }

  override abort(reason?: Error): void {
    super.abort(reason);
    this.ended = true;
    this.#release();
  }

  override receiveData(bytes: Uint8Array): void {
    this.#bodySize += bytes.length;
    if (
      this.#bodySize > this.#maxBodySize && !this.discarding &&
      !asksForTunnel(this.request)
    ) this.refuseBody(new BodySizeError(this.#maxBodySize, this));
    super.receiveData(bytes);
  }

  override receiveEnd(trailers: Fields): void {
    this.#stopPatience();
    super.receiveEnd(trailers);
  }

  override close(error?: Error): void {
    if (error !== undefined) this.#stopPatience();
    super.close(error);
  }

  /**
   * The response has left. The rest of the request is dropped, unless the
   * application goes on reading it, as one may that answers 202 first.
   */
  finishResponse(stallTimeout: number): void {
    this.sent = true;
    this.close();
    if (this.received || this.discarding) return;
    this.readTimeout = Math.min(this.readTimeout, stallTimeout);
    // A ReadableStream pulls a few microtasks after `read()`, so look later.
    atTurnEnd({ onTurnEnd: () => this.#watchReader() });
  }

  #watchReader(): void {
    if (this.received || this.failed) return;
    if (this.reads === 0) return this.discard();
    let reads = this.reads;
    this.#patience = setInterval(() => {
      if (this.discarding || (reads === this.reads && !this.reading)) {
        this.#stopPatience();
        this.discard();
      }
      reads = this.reads;
    }, READER_PATIENCE);
  }

  #completeFields(
    { status, fields }: ResponseHead,
    body: Uint8Array | null | undefined,
  ): Fields {
    const complete: Field[] = [];
    let hasLength = false;
    let hasDate = false;
    for (let i = 0; i < fields.length; i++) {
      const field = complete[i] = fields[i];
      if (field[0] === "content-length") hasLength = true;
      else if (field[0] === "date") hasDate = true;
    }
    if (body !== undefined && status !== 204 && status !== 304 && !hasLength) {
      const length = body === null ? 0 : body.length;
      // An empty answer to HEAD does not show that a GET would be empty too.
      if (length > 0 || this.request.method !== "HEAD") {
        complete.push(["content-length", String(length)]);
      }
    }
    if (!hasDate) complete.push(dateField());
    return complete;
  }

  #checkUnanswered(action: string): void {
    if (this.responded) {
      throw new StateError(`Cannot ${action}: the response has started`);
    }
  }

  #stopPatience(): void {
    if (this.#patience === undefined) return;
    clearInterval(this.#patience);
    this.#patience = undefined;
  }

  #release(): void {
    this.onRelease?.();
    this.onRelease = undefined;
  }
}
