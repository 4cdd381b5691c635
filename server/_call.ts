import { ignore, toError } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { InterruptedError, ProtocolError } from "../http/errors.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { toFields, toHeaders } from "../http/fields.ts";
import type { ServeInfo } from "../http/handler.ts";
import {
  opensTunnel,
  refusal,
  type TakeOverOffer,
  takeOverOffers,
} from "../http/internal.ts";
import type { Application } from "./_application.ts";
import { createRequest, unsupported } from "./_request.ts";
import { type FailureListener, ResponseSender } from "./_response_sender.ts";

/** One exchange on its way through a handler. */
export class Call implements FailureListener {
  readonly #application: Application;
  readonly #exchange: ServerExchange;
  readonly #info: ServeInfo;
  readonly #controller = new AbortController();
  /** Held because a signal refers to those that follow it only weakly. */
  #request: Request | undefined;
  #offer: TakeOverOffer | undefined;
  #sender: ResponseSender | undefined;
  #tunnel: Connection | undefined;
  #failures = 0;

  constructor(
    application: Application,
    exchange: ServerExchange,
    info: ServeInfo,
  ) {
    this.#application = application;
    this.#exchange = exchange;
    this.#info = info;
  }

  start(): void {
    const exchange = this.#exchange;
    const { handler } = this.#application;
    try {
      if (handler.serveExchange?.(exchange, this.#info)) return;
      exchange.onClose = this.#onClose.bind(this);
      exchange.onPeerEnd = this.#abortSignal.bind(this);
      if (exchange.request.method === "CONNECT") return void this.#connect();
      if (!this.#prepareRequest()) return;
      const result = handler(this.#request!, this.#info);
      if (result instanceof Response) return this.#send(result);
      Promise.resolve(result).then(
        (response) => this.#send(response),
        (error) => this.fail(error),
      );
    } catch (error) {
      this.fail(error);
    }
  }

  /** The handler or its response failed. */
  fail(error: unknown): void {
    const exchange = this.#exchange;
    const application = this.#application;
    if (exchange.responded) {
      // A tunnel that was accepted must not outlive its failed handler.
      exchange.abort(toError(error));
      return application.report(error);
    }
    if (++this.#failures > 1) {
      console.error("Cannot send the response of onError", error);
      return this.#refuse(500, "Internal Server Error");
    }
    // That a client left, or sent a broken body, is not worth a log line.
    const { signal } = this.#controller;
    const peersFault = signal.aborted &&
      (error === exchange.error || error === signal.reason);
    application.recover(error, peersFault).then((response) => {
      if (response !== undefined) this.#send(response);
      else this.#refuse(500, "Internal Server Error");
    });
  }

  #prepareRequest(): boolean {
    const exchange = this.#exchange;
    const { connection, shutdownSignal } = this.#info;
    try {
      const { signal } = this.#controller;
      this.#request = createRequest(exchange, connection, signal);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.#refuse(error.status, error.message);
      return false;
    }
    if (exchange.request.upgrade !== undefined) {
      const { version } = exchange;
      this.#offer = {
        version,
        shutdownSignal,
        expired: false,
        claim: undefined,
      };
      takeOverOffers.set(this.#request, this.#offer);
    }
    return true;
  }

  async #connect(): Promise<void> {
    const exchange = this.#exchange;
    const { onConnect } = this.#application.options;
    if (onConnect === undefined) {
      return this.#refuse(501, unsupported("CONNECT").message);
    }
    try {
      const response = await onConnect({
        authority: exchange.request.authority,
        headers: toHeaders(exchange.request.fields),
        signal: this.#controller.signal,
        accept: (headers) => this.#takeOver(headers ?? []),
      }, this.#info);
      if (this.#tunnel === undefined) this.#send(response);
    } catch (error) {
      this.fail(error);
    }
  }

  #send(response: unknown): void {
    const exchange = this.#exchange;
    try {
      checkResponse(response);
      if (exchange.closed) {
        response.body?.cancel(exchange.error).catch(ignore);
        return exchange.abort();
      }
      if (response.status === 101) return this.#switchProtocols(response);
      if (this.#offer !== undefined && opensTunnel(exchange, response.status)) {
        // On HTTP/1 an ordinary page declines an upgrade, but not on HTTP/2.
        response.body?.cancel().catch(ignore);
        return this.#refuse(400, "The upgrade was not accepted");
      }
      this.#expireOffer(response.status);
      this.#sender = new ResponseSender(exchange, response, this);
      this.#sender.start();
    } catch (error) {
      this.fail(error);
    }
  }

  #switchProtocols(response: Response): void {
    const claim = this.#offer?.claim;
    if (claim === undefined) {
      throw new TypeError(
        "Cannot send status 101: use takeOver() or Tercel's upgradeWebSocket(), on the original request or a copyRequest() of it",
      );
    }
    claim.resolve(this.#takeOver(response.headers));
  }

  #takeOver(headers: HeadersInit): Connection {
    this.#tunnel = this.#exchange.takeOver(toFields(headers));
    this.#application.tunnels++;
    // A tunnel may stay idle for hours, so it holds as little as it can.
    this.#request = undefined;
    return this.#tunnel;
  }

  #refuse(status: number, message: string): void {
    const exchange = this.#exchange;
    this.#expireOffer(status);
    if (exchange.responded) return exchange.abort();
    const { head, body } = refusal(status, message);
    exchange.respond(head, body);
  }

  #expireOffer(why: number | Error): void {
    const offer = this.#offer;
    if (offer === undefined) return;
    offer.expired = true;
    offer.claim?.reject(
      typeof why === "number"
        ? new InterruptedError("closed", `The upgrade was answered with ${why}`)
        : why,
    );
  }

  #onClose(error: Error | undefined): void {
    if (this.#tunnel !== undefined) this.#application.tunnels--;
    if (error === undefined) return;
    this.#expireOffer(error);
    this.#abortSignal(error);
    this.#sender?.cancel(error);
  }

  /** With the kind of reason that code written for `fetch` looks for. */
  #abortSignal(cause?: Error): void {
    const why = cause?.message ?? "The client has left";
    const reason = new DOMException(why, "AbortError");
    this.#controller.abort(Object.assign(reason, { cause }));
  }
}

function checkResponse(response: unknown): asserts response is Response {
  if (!(response instanceof Response)) {
    const got = response === null ? "null" : typeof response;
    throw new TypeError(`Cannot respond: the handler gave ${got}, no Response`);
  }
  if (response.bodyUsed) {
    throw new TypeError("Cannot respond: the response's body was already used");
  }
}
