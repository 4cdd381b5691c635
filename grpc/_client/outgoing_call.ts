import { ignore, startTimer } from "../../_internal/async.ts";
import { StateError } from "../../http/errors.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import { type Fields, getField } from "../../http/fields.ts";
import { watchSignal } from "../../_internal/signals.ts";
import type { Balancer } from "./balancer.ts";
import { CallState } from "./call_state.ts";
import {
  type ChannelSettings,
  checkAuthority,
  inherit,
} from "./channel_settings.ts";
import { type Attempt, dispatch } from "./dispatch.ts";
import {
  aborted,
  callersFault,
  cancelled,
  deadlineExceeded,
} from "../_wire/failures.ts";
import { frameMessage } from "../_wire/framing.ts";
import type { Inbox } from "../_wire/message_iterator.ts";
import {
  deserialize,
  MessageReader,
  wrongCount,
} from "../_wire/message_reader.ts";
import { RequestSender } from "./request_sender.ts";
import { checkResponse, isUnprocessed, transportFailure } from "./response.ts";
import { Retries } from "./retry.ts";
import { openSource } from "../_wire/source.ts";
import { toText } from "../_wire/web.ts";
import type {
  CallDefaults,
  CallOptions,
  RetryPolicy,
} from "../call_options.ts";
import { GrpcError } from "../errors.ts";
import {
  hookRequest,
  hookResponse,
  intercept,
  type MessageHooks,
} from "../interceptor.ts";
import { Metadata } from "../metadata.ts";
import {
  type MessageSource,
  type Method,
  streamsRequests,
  streamsResponses,
} from "../service.ts";
import { Status } from "../status.ts";
import { decodeStatus } from "../status_fields.ts";

/** What a channel gives each of its calls. */
export interface Carrier {
  readonly settings: ChannelSettings;
  readonly balancer: Balancer;
  /** Notes that a call has begun. Gives a function to call at its end. */
  track(call: CallState): () => void;
}

/** One call of a client, through its interceptors and attempts. */
export class OutgoingCall implements Attempt, Inbox {
  readonly settings: ChannelSettings;
  readonly balancer: Balancer;
  readonly state: CallState;
  readonly policy: CallDefaults;
  readonly authority: string | undefined;
  body: Uint8Array | undefined = undefined;
  readonly #options: CallOptions;
  readonly #input: unknown;
  readonly #sender: RequestSender | undefined;
  readonly #outcome = Promise.withResolvers<unknown>();
  readonly #untrack: () => void;
  readonly #unwatch: (() => void) | undefined;
  #hooks: readonly MessageHooks[] = [];
  #exchange: ClientExchange | undefined = undefined;
  #reader: MessageReader | undefined = undefined;
  #reply: { value: unknown } | undefined = undefined;
  /** Resolves when there is a stream of responses to read, or never will be. */
  #readable: PromiseWithResolvers<void> | undefined = undefined;
  /** Tells the attempt that the application has read that stream to its end. */
  #endReading: ((error?: unknown) => void) | undefined = undefined;
  #running = false;
  #committed = false;
  #over = false;

  /** Throws if the options are wrong. Any other failure is the `outcome`. */
  constructor(
    carrier: Carrier,
    method: Method,
    input: unknown,
    options: CallOptions,
    refusal: GrpcError | undefined,
  ) {
    const settings = this.settings = carrier.settings;
    const { signal, metadata, deadline = Infinity } = this.#options = options;
    checkAuthority(this.authority = options.authority);
    this.balancer = carrier.balancer;
    this.policy = inherit(settings.defaultsFor(method), options);
    this.#input = input;
    const state = this.state = new CallState(
      method,
      this.authority ?? settings.places[0].authority,
      metadata && new Metadata(metadata),
      (failure) => this.#onFailure(failure),
    );
    this.#sender = streamsRequests(method) ? this.#openSender() : undefined;
    const { timeout } = this.policy;
    state.deadline = timeout === undefined
      ? +deadline
      : Math.min(+deadline, Date.now() + timeout);
    this.#untrack = carrier.track(state);
    if (streamsResponses(method)) {
      this.#readable = Promise.withResolvers();
      this.#outcome.promise.catch(ignore);
    }
    if (refusal) state.fail(refusal);
    else if (signal?.aborted) state.fail(aborted(signal.reason));
    else if (signal) {
      this.#unwatch = watchSignal(signal, (why) => state.fail(aborted(why)));
    }
    if (this.#over) return;
    const { interceptors } = settings;
    (interceptors.length === 0
      ? this.#run(this.#hooks)
      : intercept(interceptors, state, (hooks) => this.#run(hooks)))
      .then(() => this.#succeed(), (error) => this.#settle(error));
  }

  /** The only response, or nothing at the end of a stream of them. */
  get outcome(): Promise<unknown> {
    return this.#outcome.promise;
  }

  opened(exchange: ClientExchange): void {
    this.#exchange = exchange;
    this.#sender?.attach(exchange);
  }

  poll(): Uint8Array | undefined {
    if (this.#endReading === undefined) return undefined;
    return this.#reader!.poll() ?? undefined;
  }

  async read(): Promise<Uint8Array | null> {
    if (this.#endReading === undefined) await this.#readable!.promise;
    const bytes = this.#endReading && await this.#reader!.read();
    if (bytes && this.#endReading) return bytes;
    this.#endReading?.();
    await this.outcome;
    return null;
  }

  decode(bytes: Uint8Array): unknown {
    const message = deserialize(this.state.method.response, bytes);
    try {
      return hookResponse(this.#hooks, message);
    } catch (error) {
      throw callersFault(Status.INTERNAL, "intercept the response", error);
    }
  }

  async fail(error: unknown): Promise<never> {
    this.#endReading?.(error);
    await this.outcome;
    // An interceptor swallowed it, but the stream is no less broken.
    throw transportFailure(error);
  }

  async leave(): Promise<void> {
    if (!this.#over) this.state.fail(cancelled());
    await this.outcome.catch(ignore);
  }

  #openSender(): RequestSender {
    return new RequestSender(
      openSource(this.#input as MessageSource<unknown>),
      this.settings.retryBufferSize,
      (message) => this.#encode(message),
      (error) =>
        this.state.fail(callersFault(Status.CANCELLED, "send requests", error)),
    );
  }

  #encode(message: unknown): Uint8Array {
    const { protocol, maxSendMessageSize } = this.settings;
    try {
      const hooked = hookRequest(this.#hooks, message);
      const frame = frameMessage(
        this.state.method.request.serialize(hooked as never),
        this.policy.compression ?? "identity",
        maxSendMessageSize,
      );
      return protocol === "grpc-web-text" ? toText(frame) : frame;
    } catch (error) {
      throw callersFault(Status.INTERNAL, "serialize the request", error);
    }
  }

  get #repeatable(): boolean {
    return !this.#committed && (this.#sender?.replayable ?? true);
  }

  /** Makes attempts until one succeeds or no more may be made. */
  async #run(hooks: readonly MessageHooks[]): Promise<void> {
    const { state } = this;
    if (state.failure) throw state.failure;
    if (this.#running || !this.#repeatable) {
      throw new StateError("Cannot call next again: the call is committed");
    }
    this.#hooks = hooks;
    if (this.#sender === undefined) this.body = this.#encode(this.#input);
    this.#running = true;
    try {
      for (let retries: Retries | undefined;;) {
        try {
          const waiting = dispatch(this, retries?.failed ?? 0);
          if (waiting) await waiting;
          return await this.#receive(this.#exchange!);
        } catch (thrown) {
          const error = state.failure ?? this.#explain(thrown);
          this.#exchange?.abort(error);
          if (state.failure || !this.#repeatable) throw error;
          retries ??= new Retries(this.policy.retry as Required<RetryPolicy>);
          const delay = retries.after(error, isUnprocessed(error));
          if (delay === undefined) throw error;
          state.headerFields = state.trailerFields = undefined;
          if (delay > 0) await this.#sleep(delay);
        }
      }
    } finally {
      this.#running = false;
      this.#endReading = undefined;
    }
  }

  /** Reads one attempt's response, and throws unless its status is OK. */
  async #receive(exchange: ClientExchange): Promise<void> {
    const { state, settings: { protocol, maxReceiveMessageSize } } = this;
    const { method } = state;
    const head = await exchange.response;
    const reader = this.#reader = new MessageReader(
      exchange,
      checkResponse(
        head,
        protocol,
        method.response.format,
        maxReceiveMessageSize,
      ),
    );
    const trailersOnly = getField(head.fields, "grpc-status") !== undefined &&
      await reader.isEmpty() && exchange.trailers.length === 0;
    if (state.failure) throw state.failure;
    let only: Uint8Array | undefined;
    if (!trailersOnly) {
      this.#commit(head.fields);
      if (this.#readable) await this.#letRead(exchange);
      else only = await reader.only();
    } else if (protocol !== "grpc") {
      // gRPC-Web proxies merge the headers into a response with no message.
      state.headerFields = head.fields;
    }
    if (state.failure) throw state.failure;
    const trailers = trailersOnly
      ? head.fields
      : reader.trailers ?? exchange.trailers;
    if (trailers.length === 0) {
      const why = "Cannot finish the call: the response ends without a status";
      throw new GrpcError(Status.INTERNAL, why);
    }
    const error = decodeStatus(state.trailerFields = trailers);
    if (error !== undefined) throw error;
    this.#committed = true;
    if (this.#readable) return;
    if (only === undefined) throw wrongCount("none");
    this.#reply = { value: this.decode(only) };
  }

  #commit(headers: Fields): void {
    this.#committed = true;
    this.#sender?.commit();
    this.state.headerFields = headers;
    try {
      this.#options.onHeaders?.(this.state.responseHeaders!);
    } catch (error) {
      throw callersFault(Status.CANCELLED, "take the headers", error);
    }
  }

  #letRead(exchange: ClientExchange): Promise<void> {
    // A response that came whole and in time stays good for a slow reader.
    const onClose = () => exchange.received && this.state.stopClock();
    if (exchange.closed) onClose();
    else exchange.onClose = onClose;
    return this.state.wait((resolve, reject) => {
      const endReading = (error?: unknown) => {
        this.#endReading = undefined;
        if (error === undefined) resolve();
        else reject(error);
      };
      this.#endReading = endReading;
      this.#readable!.resolve();
    });
  }

  #sleep(milliseconds: number): Promise<void> {
    return this.state.wait((resolve) => {
      const timer = startTimer(resolve, milliseconds);
      return () => clearTimeout(timer);
    });
  }

  #explain(thrown: unknown): GrpcError {
    if (thrown instanceof GrpcError) return thrown;
    const error = transportFailure(thrown);
    // Some servers reset a stream whose deadline they saw pass first.
    const late = error.code === Status.CANCELLED &&
      Date.now() + 1 >= this.state.deadline;
    return late ? deadlineExceeded(thrown) : error;
  }

  #onFailure(failure: GrpcError): void {
    this.#endReading = undefined;
    this.#exchange?.abort(failure);
    // An attempt passes it out through the interceptors. If none is running,
    // one of them is, and must not hold the caller up.
    if (!this.#running) this.#settle(failure);
  }

  #succeed(): void {
    if (this.#readable || this.#reply) return this.#settle(undefined, true);
    const why = "Cannot give a response: an interceptor swallowed the error";
    this.#settle(new GrpcError(Status.INTERNAL, why));
  }

  #settle(error: unknown, succeeded = false): void {
    if (this.#over) return;
    const { state } = this;
    this.#over = true;
    state.stopClock();
    this.#untrack();
    this.#unwatch?.();
    this.#sender?.close();
    if (this.#reader) this.#reader.abandoned = true;
    // The server may be done while our stream of requests is not.
    if (this.#exchange?.closed === false) this.#exchange.abort();
    this.#readable?.resolve();
    try {
      if (state.headerFields && state.headerFields === state.trailerFields) {
        this.#options.onHeaders?.(state.responseHeaders!);
      }
      if (state.trailerFields) {
        this.#options.onTrailers?.(state.responseTrailers!);
      }
    } catch (fault) {
      return this.#outcome.reject(fault);
    }
    if (succeeded) this.#outcome.resolve(this.#reply?.value);
    else this.#outcome.reject(error);
  }
}
