import { ignore, toError } from "../../_internal/async.ts";
import {
  captureContext,
  type Context,
  runInContext,
} from "../../_internal/context.ts";
import { InflationAccount } from "../../_internal/inflation_account.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { StateError } from "../../http/errors.ts";
import { DEFAULT_LIMITS } from "../../http/limits.ts";
import type { Compression } from "../_wire/compression.ts";
import { compressResponse } from "./compress_response.ts";
import { queryMessage } from "../_wire/connect_head.ts";
import { codecFor } from "../_wire/formats.ts";
import { type Arrival, type CallShape, connectionOf } from "./arrival.ts";
import { CallContext } from "./call_context.ts";
import { cancelled, deadlineExceeded } from "../_wire/failures.ts";
import { checkOutgoing, type MessageLimits } from "../_wire/framing.ts";
import { type Inbox, MessageIterator } from "../_wire/message_iterator.ts";
import {
  type Body,
  deserialize,
  MessageReader,
  wrongCount,
} from "../_wire/message_reader.ts";
import type { CallExchange, Responder } from "./responder.ts";
import { openSource, type Source } from "../_wire/source.ts";
import { GrpcError } from "../errors.ts";
import type { Route } from "../implement.ts";
import {
  hookRequest,
  hookResponse,
  intercept,
  type MessageHooks,
} from "../interceptor.ts";
import type { ServerCall, ServerInterceptor } from "../server_call.ts";
import {
  type MessageSource,
  streamsRequests,
  streamsResponses,
} from "../service.ts";
import { Status } from "../status.ts";

export interface ServerSettings extends Required<MessageLimits> {
  readonly interceptors: readonly ServerInterceptor[];
  readonly onError: ((error: unknown, call: ServerCall) => unknown) | undefined;
}

/** What the head of a call asks for. */
export interface CallTerms {
  readonly route: Route;
  readonly shape: CallShape;
  /** Milliseconds, or `Infinity`. */
  readonly timeout: number;
  /** How the request's messages may be compressed. */
  readonly compression: Compression;
}

const NO_HOOKS: readonly MessageHooks[] = [];

/**
 * By connection and method, how many handlers run on after their status was
 * sent. Sending it frees their stream, so tiny deadlines could otherwise start
 * handlers without limit. Past the limit, the status waits for the handler.
 */
const overdue = new WeakMap<object, Map<Route, { count: number }>>();
const MAX_OVERDUE = DEFAULT_LIMITS.maxConcurrentStreams;

/**
 * One call on its way through interceptors and a handler.
 *
 * `start` runs the interceptors, whose innermost `next` reads the request, calls
 * the handler and sends a stream's messages. When they are done, `#finish` sends
 * the status, with the reply of a method that has only one.
 *
 * A deadline, a cancellation or a broken request does not wait for that.
 * `#interrupt` fixes the status, sends it, and aborts the handler's signal.
 * `#finish` still follows when the handler returns, and only then is a stream
 * that the caller reset released, so that running handlers stay counted.
 *
 * A unary call that has arrived whole, with a synchronous handler, makes no
 * promise.
 */
export class ServedCall implements Inbox {
  readonly #exchange: CallExchange;
  readonly #responder: Responder;
  readonly #route: Route;
  readonly #format: string;
  readonly #settings: ServerSettings;
  readonly #context: CallContext;
  readonly #reader: MessageReader;
  #hooks = NO_HOOKS;
  #started = false;
  #finished = false;
  /** Why the call was cut short, whatever the handler goes on to do. */
  #failure: GrpcError | undefined = undefined;
  /** The only response. It waits for the interceptors, which may still fail it. */
  #reply: Uint8Array | undefined = undefined;
  #source: Source | undefined = undefined;
  #timer: Timeout | undefined = undefined;
  /** The handler's async context. A call that ends at once needs none. */
  #scope: Context | undefined = undefined;
  #wake: ((error: GrpcError) => void) | undefined = undefined;
  #overdue: { count: number } | undefined = undefined;

  constructor(
    exchange: CallExchange,
    responder: Responder,
    arrival: Arrival,
    { route, shape, timeout, compression }: CallTerms,
    settings: ServerSettings,
  ) {
    this.#exchange = exchange;
    this.#responder = responder;
    this.#route = route;
    this.#settings = settings;
    const { protocol, format, bare, query } = shape;
    this.#format = format;
    this.#context = new CallContext(
      route.method,
      protocol,
      timeout,
      arrival,
      responder,
    );
    const body = query ? bodyOf(queryMessage(query)) : exchange;
    this.#reader = new MessageReader(body, {
      compression,
      bare,
      limit: settings.maxReceiveMessageSize,
      text: protocol === "grpc-web-text",
      trailers: false,
      inflation: compression === "identity"
        ? undefined
        : new InflationAccount(connectionOf(arrival.info), settings),
    }, arrival.info.connection);
  }

  start(): void {
    const { interceptors } = this.#settings;
    let running: void | Promise<void>;
    // A stream may be quiet, and its reader may pause, until the deadline.
    const { method } = this.#route;
    if (streamsRequests(method)) this.#exchange.readTimeout = Infinity;
    if (streamsResponses(method)) this.#exchange.writeTimeout = Infinity;
    try {
      running = interceptors.length === 0
        ? this.#run()
        : intercept(interceptors, this.#context, (hooks) => this.#enter(hooks));
    } catch (error) {
      return this.#finish(this.#toStatus(error));
    }
    if (running === undefined) return this.#finish(undefined);
    this.#watch();
    running.then(
      () => this.#finish(undefined),
      (error) => this.#finish(this.#toStatus(error)),
    );
  }

  poll(): Uint8Array | undefined {
    if (this.#failure) throw this.#failure;
    return this.#reader.poll() ?? undefined;
  }

  read(): Promise<Uint8Array | null> {
    return this.#interruptible(this.#reader.read());
  }

  decode(bytes: Uint8Array): unknown {
    return runInContext(this.#scope!, this.#decode, this, bytes);
  }

  #decode(bytes: Uint8Array): unknown {
    const codec = codecFor(this.#route.method.request, this.#format)!;
    // gRPC prescribes INTERNAL. With Connect that would be an HTTP 500.
    const connect = this.#context.protocol === "connect";
    const code = connect ? Status.INVALID_ARGUMENT : Status.INTERNAL;
    return hookRequest(this.#hooks, deserialize(codec, bytes, code));
  }

  fail(error: unknown): Promise<never> {
    // A handler that catches this must not pass a broken request off as whole.
    if (!this.#finished) this.#interrupt(this.#toStatus(error));
    return Promise.reject(this.#failure ?? error);
  }

  leave(): void {}

  #watch(): void {
    const exchange = this.#exchange;
    const context = this.#context;
    this.#scope ??= captureContext();
    const onClose = (cause?: Error) =>
      cause && this.#interrupt(cancelled(cause));
    const onPeerEnd = () => this.#abort(cancelled());
    exchange.onClose = onClose;
    exchange.onPeerEnd = onPeerEnd;
    if (exchange.error) return this.#interrupt(cancelled(exchange.error));
    if (context.deadline === Infinity) return;
    this.#timer = new Timeout(
      () => this.#interrupt(deadlineExceeded()),
      context.timeLeft,
      "firm",
    );
  }

  /** The innermost `next`, which tells interceptors how the call really ended. */
  async #enter(hooks: readonly MessageHooks[]): Promise<void> {
    if (this.#started) {
      throw new StateError("Cannot call next twice: the request was consumed");
    }
    this.#started = true;
    this.#hooks = hooks;
    this.#scope = captureContext();
    try {
      if (this.#failure === undefined) await this.#run();
    } catch (error) {
      if (this.#failure === undefined) throw error;
      this.#toStatus(error);
    }
    if (this.#failure) throw this.#failure;
  }

  #run(): void | Promise<void> {
    if (streamsRequests(this.#route.method)) {
      this.#scope ??= captureContext();
      return this.#handle(new MessageIterator(this));
    }
    const only = this.#reader.only();
    if (!(only instanceof Promise)) return this.#handleOnly(only);
    return this.#interruptible(only).then((bytes) => this.#handleOnly(bytes));
  }

  #handleOnly(bytes: Uint8Array | undefined): void | Promise<void> {
    if (bytes === undefined) throw wrongCount("none");
    return this.#handle(this.#decode(bytes));
  }

  #handle(input: unknown): void | Promise<void> {
    const output = this.#route.handler(input, this.#context);
    if (typeof (output as PromiseLike<unknown>)?.then !== "function") {
      return this.#send(output);
    }
    return Promise.resolve(output).then((output) => this.#send(output));
  }

  #send(output: unknown): void | Promise<void> {
    if (streamsResponses(this.#route.method)) {
      return this.#stream(openSource(output as MessageSource<unknown>));
    }
    if (this.#failure) return;
    const reply = this.#encode(output);
    if (reply instanceof Uint8Array) this.#reply = reply;
    else return reply.then((bytes) => void (this.#reply = bytes));
  }

  async #stream(source: Source): Promise<void> {
    this.#source = source;
    this.#scope ??= captureContext();
    try {
      while (this.#failure === undefined && !this.#finished) {
        let step: ReturnType<Source["next"]> | undefined = source.next();
        if (step instanceof Promise) step = await step;
        if (step.done) return void (this.#source = undefined);
        if (this.#failure || this.#finished) break;
        const sending = this.#sendStep(step);
        // The message must not stay alive while this waits.
        step = undefined;
        if (sending !== undefined) await sending;
      }
    } finally {
      await this.#closeSource();
    }
  }

  /** Gives a promise if the message needs time, or the reader is behind. */
  #sendStep({ value }: IteratorResult<unknown>): Promise<void> | undefined {
    const bytes = this.#encode(value);
    return bytes instanceof Promise
      ? bytes.then(this.#write.bind(this))
      : this.#write(bytes);
  }

  #write(bytes: Uint8Array): Promise<void> | undefined {
    if (this.#failure || this.#finished) return undefined;
    return this.#responder.write(bytes) ? undefined : this.#drained();
  }

  #closeSource(): Promise<unknown> | undefined {
    const source = this.#source;
    this.#source = undefined;
    return source?.close();
  }

  async #drained(): Promise<void> {
    try {
      await this.#exchange.drained();
    } catch (error) {
      this.#interrupt(cancelled(error));
    }
  }

  #encode(message: unknown): Uint8Array | Promise<Uint8Array> {
    const hooked = hookResponse(this.#hooks, message);
    const { response } = this.#route.method;
    const codec = codecFor(response, this.#format) ?? response;
    const bytes = codec.serialize(hooked as never);
    const responder = this.#responder;
    const limit = this.#settings.maxSendMessageSize;
    if (!checkOutgoing(bytes, responder.compression, limit)) {
      return responder.wrap(bytes, false);
    }
    const wanted = () => this.#failure === undefined;
    return compressResponse(bytes, responder, this.#context.info, wanted);
  }

  /** A wait for the request, which a deadline cuts short. */
  #interruptible<T>(read: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#wake = reject;
      read.then((result) => {
        // Through its promise, `reject` would keep the message alive.
        if (this.#wake === reject) this.#wake = undefined;
        resolve(result);
      }, (error) => {
        reject(error instanceof GrpcError ? error : cancelled(error));
      });
    });
  }

  #interrupt(failure: GrpcError): void {
    if (this.#failure || this.#finished) return;
    this.#failure = failure;
    this.#responder.record(failure.code);
    this.#reader.abandoned = true;
    this.#timer?.clear();
    if (!this.#exchange.closed && this.#mayBeOverdue()) this.#end(failure);
    this.#wake?.(failure);
    this.#abort(failure);
    runInContext(this.#scope!, this.#closeSource, this);
  }

  #abort(reason: GrpcError): void {
    runInContext(this.#scope!, () => CallContext.abort(this.#context, reason));
  }

  #mayBeOverdue(): boolean {
    const { connection } = this.#context.info;
    if (connection === undefined) return true;
    const tallies = overdue.get(connection) ?? new Map();
    const tally = tallies.get(this.#route) ?? { count: 0 };
    if (tally.count >= MAX_OVERDUE) return false;
    overdue.set(connection, tallies.set(this.#route, this.#overdue = tally));
    tally.count++;
    return true;
  }

  /** The handler has returned, so a stream that was reset can be released. */
  #finish(error: GrpcError | undefined): void {
    this.#timer?.clear();
    if (this.#overdue) this.#overdue.count--;
    error = this.#failure ?? error;
    if (!error && !this.#reply && !streamsResponses(this.#route.method)) {
      error = this.#toStatus(
        new TypeError("Cannot respond: an interceptor swallowed the error"),
      );
    }
    this.#finished = this.#reader.abandoned = true;
    if (this.#responder.ended) return;
    if (this.#exchange.closed) this.#exchange.abort();
    else this.#end(error);
  }

  #end(error: GrpcError | undefined): void {
    try {
      const trailers = CallContext.trailersOf(this.#context);
      this.#responder.end(error, trailers, this.#reply);
    } catch (fault) {
      this.#responder.ended = true;
      this.#exchange.abort(toError(fault));
      this.#report(fault);
    }
  }

  /** The status for a thrown value. Only a `GrpcError` is shown to the caller. */
  #toStatus(error: unknown): GrpcError {
    if (error instanceof GrpcError) return error;
    // An AbortError that follows the call's own signal is not a server fault.
    const stopped = (error as Error)?.name === "AbortError" &&
      this.#context.signal.aborted;
    if (stopped) return this.#context.signal.reason;
    this.#report(error);
    return new GrpcError(Status.UNKNOWN, "The server failed unexpectedly");
  }

  #report(error: unknown): void {
    const context = this.#context;
    const fallback = (error: unknown) => {
      if (context.info.reportError) context.info.reportError(error);
      else console.error(error);
    };
    const { onError = fallback } = this.#settings;
    Promise.try(onError, error, context).catch(fallback).catch(ignore);
  }
}

/** A body of these bytes, for the message in the query of a GET. */
function bodyOf(bytes: Uint8Array): Body {
  const chunks = [bytes];
  const poll = () => chunks.pop() ?? null;
  return { poll, read: () => Promise.resolve(poll()) };
}
