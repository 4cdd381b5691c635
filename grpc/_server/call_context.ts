import type { PeerCertificate } from "../../_internal/connection.ts";
import type { ServerExchange } from "../../http/exchange.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import type { RequestHead } from "../../http/head.ts";
import { createRequest } from "../../server/internal.ts";
import type { Responder } from "./responder.ts";
import type { Arrival } from "./arrival.ts";
import { Countdown } from "../_wire/countdown.ts";
import type { GrpcProtocol } from "../call_head.ts";
import type { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import type { ServerCall } from "../server_call.ts";
import type { Method } from "../service.ts";

/** The {@linkcode ServerCall}. Its request, metadata and signal are made on first use. */
export class CallContext implements ServerCall {
  readonly method: Method;
  readonly protocol: GrpcProtocol;
  readonly info: HandlerInfo;
  readonly deadline: number;
  readonly #countdown: Countdown | undefined;
  readonly #head: RequestHead;
  readonly #responder: Responder;
  #request: Request | undefined;
  #metadata: Metadata | undefined = undefined;
  #trailers: Metadata | undefined = undefined;
  #controller: AbortController | undefined = undefined;
  #abortReason: GrpcError | undefined = undefined;

  constructor(
    method: Method,
    protocol: GrpcProtocol,
    timeout: number,
    arrival: Arrival,
    responder: Responder,
  ) {
    this.method = method;
    this.protocol = protocol;
    this.info = arrival.info;
    this.deadline = timeout === Infinity ? Infinity : Date.now() + timeout;
    this.#countdown = timeout === Infinity ? undefined : new Countdown(timeout);
    this.#head = arrival.head;
    this.#request = arrival.request;
    this.#responder = responder;
  }

  // Static, so that a handler does not find them on its call.

  static abort(context: CallContext, reason: GrpcError): void {
    context.#abortReason ??= reason;
    context.#controller?.abort(reason);
  }

  static trailersOf(context: CallContext): Metadata | undefined {
    return context.#trailers;
  }

  get request(): Request {
    return this.#request ??= createRequest(
      { request: this.#head, hasBody: false } as ServerExchange,
      this.info.connection!,
      this.signal,
    );
  }

  get metadata(): Metadata {
    return this.#metadata ??= Metadata.fromFields(this.#head.fields);
  }

  get remoteAddr(): HandlerInfo["remoteAddr"] {
    return this.info.remoteAddr;
  }

  get peerCertificate(): PeerCertificate | undefined {
    return this.info.tls?.peerCertificate;
  }

  get timeLeft(): number {
    return this.#countdown?.left ?? Infinity;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#abortReason) this.#controller.abort(this.#abortReason);
    }
    return this.#controller.signal;
  }

  get responseHeaders(): Metadata {
    return this.#responder.headers ??= new Metadata();
  }

  get responseTrailers(): Metadata {
    return this.#trailers ??= new Metadata();
  }

  sendHeaders(): void {
    this.#responder.sendHeaders();
  }
}
