import { ignore, notify, startTimer } from "../../_internal/async.ts";
import { captureContext, runInContext } from "../../_internal/context.ts";
import { watchSignal } from "../../_internal/signals.ts";
import { StateError } from "../../http/errors.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import type { Fields } from "../../http/fields.ts";
import { aborted, callersFault, cancelled } from "../_wire/failures.ts";
import type { Inbox } from "../_wire/message_iterator.ts";
import {
  deserialize,
  type MessageReader,
  wrongCount,
} from "../_wire/message_reader.ts";
import { openSource } from "../_wire/source.ts";
import type { CallOptions } from "../call_options.ts";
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
import type { Attempt, Protocol, Reply } from "./attempt.ts";
import { type CallPolicy, override } from "./call_policy.ts";
import { CallState } from "./call_state.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { connectProtocol } from "./connect_protocol.ts";
import { dispatch } from "./dispatch.ts";
import { grpcProtocol } from "./grpc_protocol.ts";
import { hedge } from "./hedge.ts";
import type { Picker } from "./picker.ts";
import { RequestSender } from "./request_sender.ts";
import { attemptFailure, transportFailure } from "./response.ts";
import { Retries } from "./retry.ts";

/** What a channel gives each of its calls. */
export interface Carrier {
  readonly settings: ChannelSettings;
  readonly picker: Picker;
  /** Whether its calls are the channel's own, such as health checks. */
  readonly background: boolean;
  /** Notes that a call has begun. Gives a function to call at its end. */
  track(call: CallState): () => void;
}

/**
 * One call of a client.
 *
 * The interceptors run around `#run`, which makes attempts. An attempt gets a
 * stream, sends the request and reads the response. If it fails before response
 * headers arrive, the call's policy may allow another. Headers commit the call:
 * the application has seen them, so no attempt can follow.
 *
 * A single response is read whole and becomes the `outcome`. A stream of them
 * is pulled by the application through the {@linkcode Inbox} methods, while the
 * attempt waits for it to reach the end. `#settle` ends the call, exactly once.
 */
export class OutgoingCall implements Attempt, Inbox {
  readonly settings: ChannelSettings;
  readonly protocol: Protocol;
  readonly picker: Picker;
  readonly state: CallState;
  readonly policy: CallPolicy;
  readonly authority: string | undefined;
  readonly background: boolean;
  body: Uint8Array | undefined = undefined;
  readonly #options: CallOptions;
  #input: unknown;
  readonly #sender: RequestSender | undefined;
  readonly #outcome = Promise.withResolvers<unknown>();
  readonly #untrack: () => void;
  readonly #unwatch: (() => void) | undefined;
  #hooks: readonly MessageHooks[] = [];
  #exchange: ClientExchange | undefined = undefined;
  #reader: MessageReader | undefined = undefined;
  #response: { value: unknown } | undefined = undefined;
  /** Resolves when there is a stream of responses to read, or never will be. */
  #readable: PromiseWithResolvers<void> | undefined = undefined;
  /** Tells the attempt that the application has read that stream to its end. */
  #endReading: ((error?: unknown) => void) | undefined = undefined;
  #running = false;
  #committed = false;
  #gaveHeaders = false;
  #over = false;

  /** Throws if the options are wrong. Any other failure is the `outcome`. */
  constructor(
    carrier: Carrier,
    method: Method,
    policy: CallPolicy,
    input: unknown,
    options: CallOptions,
    refusal?: GrpcError,
  ) {
    const settings = this.settings = carrier.settings;
    const { signal, metadata, deadline = Infinity } = this.#options = options;
    const connect = settings.protocol === "connect";
    this.protocol = connect ? connectProtocol : grpcProtocol;
    this.picker = carrier.picker;
    this.policy = override(policy, options);
    this.authority = options.authority;
    this.background = carrier.background;
    this.#input = input;
    const state = this.state = new CallState(
      method,
      this.authority ?? settings.destinations[0].authority,
      metadata && new Metadata(metadata),
      (failure) => this.#onFailure(failure),
    );
    this.#sender = streamsRequests(method) ? this.#openSender() : undefined;
    const timeout = Math.min(this.policy.timeout, this.policy.maxTimeout);
    state.deadline = timeout === Infinity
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

  /** Any context may read the responses, but codecs and hooks get the call's. */
  decode(bytes: Uint8Array): unknown {
    return runInContext(this.state.context, this.#decode, this, bytes);
  }

  #decode(bytes: Uint8Array): unknown {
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
    // An interceptor swallowed the error, but the reader must still get one.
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
    try {
      const hooked = hookRequest(this.#hooks, message);
      const bytes = this.state.method.request.serialize(hooked as never);
      return this.protocol.encode(bytes, this);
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
    if (this.#running || this.#over || !this.#repeatable) {
      throw new StateError("Cannot call next again: the call is committed");
    }
    this.#hooks = hooks;
    // An interceptor may have entered a context, as for a span.
    if (this.settings.interceptors.length > 0) state.context = captureContext();
    if (this.#sender === undefined) this.body = this.#encode(this.#input);
    this.#running = true;
    try {
      if (this.policy.hedging) return await this.#runHedged();
      for (let retries: Retries | undefined;;) {
        try {
          const waiting = dispatch(this, retries?.failed ?? 0);
          if (waiting) await waiting;
          return await this.#receive(this.#exchange!);
        } catch (thrown) {
          const error = this.#abandon(thrown);
          if (state.failure) throw error;
          retries ??= new Retries(this.policy.retry, this.settings.throttle);
          const delay = retries.after(error);
          if (delay === Infinity || !this.#repeatable) throw error;
          state.headerFields = state.trailerFields = undefined;
          if (delay > 0) await this.#sleep(delay);
        }
      }
    } finally {
      this.#running = false;
      this.#endReading = undefined;
    }
  }

  async #runHedged(): Promise<void> {
    const { exchange, reply } = await hedge(this, this.#sender);
    try {
      await this.#receive(this.#exchange = exchange, reply);
    } catch (thrown) {
      const error = this.#abandon(thrown);
      // The hedge has counted the failures that came without headers.
      if (reply.reader && !this.state.failure) {
        this.settings.throttle?.countFailure(error, this.policy.hedging!.codes);
      }
      throw error;
    }
  }

  /** Ends the present attempt, and gives the error that it failed with. */
  #abandon(thrown: unknown): GrpcError {
    const error = attemptFailure(this.state, thrown);
    this.#exchange?.abort(error);
    this.#releaseReader();
    return error;
  }

  /** Reads one attempt's response, and throws unless its status is OK. */
  async #receive(exchange: ClientExchange, reply?: Reply): Promise<void> {
    const { state } = this;
    if (reply === undefined) {
      const head = await exchange.response;
      const reading = this.protocol.readHead(this, exchange, head);
      reply = reading instanceof Promise ? await reading : reading;
    }
    if (state.failure) throw state.failure;
    const reader = this.#reader = reply.reader;
    state.headerFields = reply.headers;
    let only: Uint8Array | undefined;
    if (reader !== undefined) {
      this.#commit();
      if (this.#readable) await this.#letRead(exchange);
      else only = await reader.only();
      if (state.failure) throw state.failure;
    }
    const trailers = reply.trailers ?? reader!.trailers ?? exchange.trailers;
    if (trailers.length === 0) {
      const why = "Cannot finish the call: the response ends without a status";
      throw new GrpcError(Status.INTERNAL, why);
    }
    const error = decodeStatus(state.trailerFields = trailers);
    if (error !== undefined) throw error;
    this.#committed = true;
    this.settings.throttle?.countSuccess();
    if (this.#readable) return;
    if (only === undefined) throw wrongCount("none");
    this.#response = { value: this.#decode(only) };
  }

  #commit(): void {
    this.#committed = this.#gaveHeaders = true;
    this.#sender?.commit();
    try {
      this.#tell("onHeaders", this.state.headerFields!);
    } catch (error) {
      throw callersFault(Status.CANCELLED, "take the headers", error);
    }
  }

  /** Throws what the callback throws. A rejection comes too late, and is logged. */
  #tell(name: "onHeaders" | "onTrailers", fields: Fields): void {
    const result = this.#options[name]?.(Metadata.fromFields(fields));
    if (result !== undefined) notify(() => result);
  }

  /** Resolves once the application has read the stream of responses. */
  #letRead(exchange: ClientExchange): Promise<void> {
    const onClose = () => {
      // Stop the deadline once the response has arrived.
      if (exchange.received) this.state.stopClock();
      // The application may drop its iterator without reading to the end.
      this.#reader!.stopCounting();
    };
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

  #onFailure(failure: GrpcError): void {
    this.#endReading = undefined;
    this.#exchange?.abort(failure);
    this.#releaseReader();
    // A running attempt throws the failure out through the interceptors.
    // Otherwise an interceptor is running, and the caller must not wait for it.
    if (!this.#running) this.#settle(failure);
  }

  /** Frees its share of the connection's memory, and ends any wait for more. */
  #releaseReader(): void {
    if (this.#reader) this.#reader.abandoned = true;
  }

  #succeed(): void {
    if (this.#readable || this.#response) return this.#settle(undefined, true);
    const why = "Cannot give a response: an interceptor swallowed the error";
    this.#settle(new GrpcError(Status.INTERNAL, why));
  }

  #settle(error: unknown, succeeded = false): void {
    if (this.#over) return;
    const { state } = this;
    this.#over = true;
    // The error's stack trace refers to this call for as long as it is kept.
    this.#input = this.body = undefined;
    // An interceptor may throw without waiting for the attempt.
    if (this.#running) state.fail(cancelled());
    state.stopClock();
    this.#untrack();
    this.#unwatch?.();
    this.#sender?.close();
    this.#releaseReader();
    // The server may be done while our stream of requests is not.
    if (this.#exchange?.closed === false) this.#exchange.abort();
    this.#readable?.resolve();
    try {
      if (state.headerFields && !this.#gaveHeaders) {
        this.#tell("onHeaders", state.headerFields);
      }
      if (state.trailerFields) this.#tell("onTrailers", state.trailerFields);
    } catch (fault) {
      return this.#outcome.reject(fault);
    }
    if (succeeded) this.#outcome.resolve(this.#response?.value);
    else this.#outcome.reject(error);
  }
}
