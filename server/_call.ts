import { toError } from "../_internal/async.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import type { Connection } from "../_internal/connection.ts";
import { runInContext } from "../_internal/context.ts";
import { InterruptedError, ProtocolError } from "../http/errors.ts";
import {
  getField,
  parseContentLength,
  toFields,
  toHeaders,
} from "../http/fields.ts";
import type { ServeInfo } from "../http/handler.ts";
import {
  BodySizeError,
  callKeepingContext,
  clientFault,
  forgetText,
  messages,
  noteExchange,
  opensTunnel,
  refusal,
  type ServerExchangeState,
  type TakeOverOffer,
  takeOverOffers,
  traceBody,
} from "../http/internal.ts";
import type { Application } from "./_application.ts";
import { RequestInfo } from "./_info.ts";
import { checkResponse, explainUpgrade, unclaimed101 } from "./_mistakes.ts";
import type { Peer } from "./_peer.ts";
import { RequestParts, unsupported } from "./_request.ts";
import {
  type FailureListener,
  ResponseSender,
  sendWhole,
} from "./_response_sender.ts";

/**
 * One exchange on its way through a handler. Most handlers answer at once with
 * a string or bytes, and never look at the signal. So a call listens for the
 * end of its exchange only from the moment that something has to hear of it.
 */
export class Call implements FailureListener {
  readonly #application: Application;
  readonly #exchange: ServerExchangeState;
  readonly #peer: Peer;
  readonly #info: ServeInfo;
  /** Held because a signal refers to those that follow it only weakly. */
  #request: Request | undefined = undefined;
  #abort: ((reason: unknown) => void) | undefined = undefined;
  #abortReason: DOMException | undefined = undefined;
  #listening = false;
  #offer: TakeOverOffer | undefined = undefined;
  #sender: ResponseSender | undefined = undefined;
  #tunnel: Connection | undefined = undefined;
  #failures = 0;

  constructor(
    application: Application,
    exchange: ServerExchangeState,
    peer: Peer,
  ) {
    this.#application = application;
    this.#exchange = exchange;
    this.#peer = peer;
    this.#info = new RequestInfo(application, exchange, peer);
  }

  start(): void {
    const exchange = this.#exchange;
    const { handler } = this.#application;
    try {
      if (exchange.hasBody && this.#refuseLargeBody()) return;
      const taken: unknown = handler.serveExchange?.(exchange, this.#info);
      if (taken instanceof Promise) taken.catch(this.fail.bind(this));
      if (taken) return;
      if (exchange.request.method === "CONNECT") return void this.#connect();
      if (!this.#prepareRequest()) return;
      const result = callKeepingContext(handler, this.#request!, this.#info);
      if (!(result instanceof Promise) && messages.isResponse(result)) {
        return this.#send(result);
      }
      this.#listen();
      Promise.resolve(result).then(this.#send.bind(this), this.fail.bind(this));
    } catch (error) {
      this.fail(error);
    }
  }

  /** Takes the function that aborts the request's signal, once there is one. */
  watch(abort: (reason: unknown) => void): void {
    this.#listen();
    if (this.#abortReason === undefined) this.#abort = abort;
    else abort(this.#abortReason);
  }

  /** The handler or its response failed. */
  fail(error: unknown): void {
    runInContext(this.#exchange.context, this.#fail, this, error);
  }

  #fail(error: unknown): void {
    const exchange = this.#exchange;
    const application = this.#application;
    this.#listen();
    const fault = this.#request && clientFault(error, this.#request);
    if (exchange.responded) {
      // A tunnel that was accepted must not outlive its failed handler.
      exchange.abort(toError(error));
      return application.report(error, fault !== undefined);
    }
    if (++this.#failures > 1) {
      console.error("Cannot send the response of onError", error);
      return this.#refuse(500, "Internal Server Error");
    }
    if (this.#offer !== undefined) error = explainUpgrade(error);
    // That a client left, or sent something broken, is not worth a log line.
    const quiet = fault !== undefined || this.#abortReason !== undefined &&
        (error === exchange.error || error === this.#abortReason);
    application.recover(error, quiet).then((response) => {
      if (response !== undefined) this.#send(response);
      else if (fault !== undefined) this.#refuse(fault.status, fault.message);
      else this.#refuse(500, "Internal Server Error");
    });
  }

  /** Refuses a body whose declared length is too large, and says if it did. */
  #refuseLargeBody(): boolean {
    const { maxBodySize } = this.#peer.site.limits;
    if (maxBodySize === Infinity) return false;
    const declared = getField(this.#exchange.request.fields, "content-length");
    if (!declared || parseContentLength(declared) <= maxBodySize) return false;
    this.#refuse(413, new BodySizeError(maxBodySize, this.#exchange).message);
    return true;
  }

  #prepareRequest(): boolean {
    const exchange = this.#exchange;
    const { authority, upgrade } = exchange.request;
    try {
      const origin = this.#peer.originFor(authority);
      const parts = new RequestParts(exchange, origin, this);
      this.#request = messages.makeRequest(parts);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.#refuse(error.status, error.message);
      return false;
    }
    if (exchange.hasBody) {
      traceBody(this.#request);
      if (this.#peer.site.limits.maxBodySize !== Infinity) {
        noteExchange(exchange, this.#request, this.#info);
      }
    }
    if (upgrade !== undefined) {
      this.#offer = {
        version: exchange.version,
        shutdownSignal: this.#info.shutdownSignal,
        expired: false,
        claim: undefined,
      };
      takeOverOffers.set(this.#request, this.#offer);
      this.#listen();
    }
    return true;
  }

  async #connect(): Promise<void> {
    const exchange = this.#exchange;
    const { onConnect } = this.#application.options;
    if (onConnect === undefined) {
      return this.#refuse(501, unsupported("CONNECT").message);
    }
    const controller = new AbortController();
    this.watch(controller.abort.bind(controller));
    try {
      const response = await onConnect({
        authority: exchange.request.authority,
        headers: toHeaders(exchange.request.fields),
        signal: controller.signal,
        accept: (headers) => this.#takeOver(headers ?? []),
      }, this.#info);
      if (this.#tunnel === undefined) this.#send(response);
    } catch (error) {
      this.fail(error);
    }
  }

  #send(response: unknown): void {
    runInContext(this.#exchange.context, this.#respond, this, response);
  }

  #respond(response: unknown): void {
    const exchange = this.#exchange;
    try {
      checkResponse(response);
      const body = messages.peekBody(response);
      if (body === undefined && response.bodyUsed) {
        throw new TypeError(
          "Cannot respond: the response's body was already used",
        );
      }
      if (exchange.closed) {
        cancelSoon(response.body, exchange.error);
        return exchange.abort();
      }
      const { status } = response;
      if (status === 101) return this.#switchProtocols(response);
      if (this.#offer !== undefined && opensTunnel(exchange, status)) {
        // On HTTP/1 an ordinary page declines an upgrade, but not on HTTP/2.
        cancelSoon(response.body);
        return this.#refuse(400, "The upgrade was not accepted");
      }
      this.#expireOffer(status);
      if (exchange.hasBody && this.#request) forgetText(this.#request);
      if (body !== undefined) return sendWhole(exchange, response, body);
      this.#listen();
      this.#sender = new ResponseSender(exchange, response, this);
      this.#sender.start(this.#peer.site.manners.gathersStreams);
    } catch (error) {
      this.fail(error);
    }
  }

  #switchProtocols(response: Response): void {
    const claim = this.#offer?.claim;
    if (claim === undefined) throw unclaimed101();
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
    const { lineEnd } = this.#peer.site.manners;
    const { head, body } = refusal(status, message, lineEnd);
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

  #listen(): void {
    if (this.#listening) return;
    this.#listening = true;
    const exchange = this.#exchange;
    if (exchange.closed) return this.#onClose(exchange.error);
    exchange.onClose = this.#onClose.bind(this);
    exchange.onPeerEnd = this.#abortSignal.bind(this);
  }

  #onClose(error: Error | undefined): void {
    if (this.#tunnel !== undefined) this.#application.tunnels--;
    this.#peer.noteAnswer();
    if (error === undefined) return;
    this.#expireOffer(error);
    this.#abortSignal(error);
    this.#sender?.cancel(error);
  }

  /** With the kind of reason that code written for `fetch` looks for. */
  #abortSignal(cause?: Error): void {
    if (this.#abortReason !== undefined) return;
    const why = cause?.message ?? "The client has left";
    const reason = new DOMException(why, "AbortError");
    this.#abortReason = Object.assign(reason, { cause });
    this.#abort?.(reason);
  }
}
