import { abortable } from "../_internal/async.ts";
import { Queue } from "../_internal/queue.ts";
import { interruptible } from "../task/internal.ts";
import { Balancer } from "./_client/balancer.ts";
import { type CallPolicy, checkCallOptions } from "./_client/call_policy.ts";
import type { CallState } from "./_client/call_state.ts";
import { resolveSettings } from "./_client/channel_settings.ts";
import { type Carrier, OutgoingCall } from "./_client/outgoing_call.ts";
import { channelClosed } from "./_client/picker.ts";
import { preferJson } from "./_wire/formats.ts";
import { MessageIterator } from "./_wire/message_iterator.ts";
import { parseMethodPath } from "./call_head.ts";
import type { CallOptions } from "./call_options.ts";
import type {
  ChannelOptions,
  ChannelState,
  Target,
} from "./channel_options.ts";
import { bytesCodec, type Codec } from "./codec.ts";
import {
  type CallKind,
  defineMethod,
  type MessageSource,
  type Method,
  type MethodDefinition,
  type Received,
  type Sent,
  streamsResponses,
} from "./service.ts";

/**
 * A server's stream of messages. It throws the call's error, if any, after the
 * messages that came before it. Leaving it early cancels the call.
 */
export interface ResponseStream<Message>
  extends AsyncIterableIterator<Message>, AsyncDisposable {}

/**
 * The function that calls a method. A call fails with a `GrpcError`, or with a
 * `TypeError` if its options are wrong.
 */
export type ClientMethod<M extends MethodDefinition> = (
  input: M["kind"] extends "unary" | "server-streaming" ? Sent<M["request"]>
    : MessageSource<Sent<M["request"]>>,
  options?: CallOptions,
) => M["kind"] extends "unary" | "client-streaming"
  ? Promise<Received<M["response"]>>
  : ResponseStream<Received<M["response"]>>;

/** What {@linkcode Channel.method} needs to know beside a path. */
export interface PathOptions<Kind, Input, Output> {
  /** Default `"unary"`. */
  kind?: Kind;
  /** Default: requests are bytes. */
  serialize?: (message: Input) => Uint8Array;
  /** Default: responses are bytes. */
  deserialize?: (bytes: Uint8Array) => Output;
}

const NO_OPTIONS: CallOptions = {};

/**
 * A client's connections to a server, or to several that offer the same
 * services. It connects when a call needs it to, and does not keep the process
 * alive between calls.
 */
export class Channel implements AsyncDisposable {
  readonly #carrier: Carrier;
  readonly #balancer: Balancer;
  readonly #calls = new Queue<CallState>();
  #drained: PromiseWithResolvers<void> | undefined;
  #closed: Promise<void> | undefined;

  /**
   * Checks the options, and connects to nothing yet.
   *
   * @throws {TypeError} For a target, option or service config that is wrong.
   * @throws {RangeError} For a number that is out of range.
   */
  constructor(
    target: Target | readonly Target[],
    options: ChannelOptions = {},
  ) {
    const settings = resolveSettings(target, options);
    this.#carrier = {
      settings,
      picker: this.#balancer = new Balancer(settings),
      background: false,
      track: (call) => this.#track(call),
    };
  }

  /** Whether it has a connection that can take calls, or is getting one. */
  get state(): ChannelState {
    return this.#balancer.state;
  }

  /** The keepalive interval now in use, in milliseconds, or `Infinity`. */
  get keepaliveInterval(): number {
    return this.#carrier.settings.keepalive.interval;
  }

  /** A function that calls this method of a service. */
  method<M extends Method>(method: M): ClientMethod<M>;
  /**
   * A function that calls a path, such as `/demo.Echo/Say`.
   *
   * @throws {TypeError} If the path is not `/service/method`.
   */
  method<
    Kind extends CallKind = "unary",
    Input = Uint8Array,
    Output = Uint8Array,
  >(
    path: string,
    options?: PathOptions<Kind, Input, Output>,
  ): ClientMethod<
    { kind: Kind; request: Codec<Input>; response: Codec<Output> }
  >;
  method(
    which: Method | string,
    options?: PathOptions<CallKind, never, unknown>,
  ): (input: never, options?: CallOptions) => unknown {
    const { settings } = this.#carrier;
    const given = typeof which === "string" ? atPath(which, options) : which;
    const method = settings.format === "json" ? preferJson(given) : given;
    const policy = settings.policyFor(method);
    if (streamsResponses(method)) {
      return (input, options) =>
        new MessageIterator(this.#start(method, policy, input, options));
    }
    return (input, options, list?: unknown) => {
      // `ids.map(client.get)` passes an index and the array.
      if (Array.isArray(list)) options = undefined;
      try {
        return this.#start(method, policy, input, options).outcome;
      } catch (error) {
        return Promise.reject(error);
      }
    };
  }

  /**
   * Starts to connect if it is idle, and returns at once. It keeps trying until
   * it is ready, or has had no calls for `idleTimeout`.
   */
  connect(): void {
    if (this.state === "idle") this.#balancer.connect();
  }

  /**
   * Connects ahead of the first call, and keeps trying until it is ready.
   *
   * @throws The signal's reason if it aborts, or a `GrpcError` of CANCELLED if
   * the channel closes.
   */
  async ready(options?: { signal?: AbortSignal }): Promise<void> {
    if (this.state === "ready") return;
    await interruptible<unknown>(
      options?.signal,
      (take, fail) => this.#balancer.wait({ waitForReady: true, take, fail }),
    );
  }

  /**
   * Gives the state once it is not `from`. It does not start to connect.
   *
   * @throws The signal's reason if it aborts.
   */
  stateChange(
    from: ChannelState,
    options?: { signal?: AbortSignal },
  ): Promise<ChannelState> {
    return interruptible(options?.signal, (resolve) => {
      const check = () => {
        if (this.state === from) return;
        stop();
        resolve(this.state);
      };
      const stop = this.#balancer.watch(check);
      check();
      return stop;
    });
  }

  /**
   * Takes no new calls, and closes once those under way are over.
   *
   * @throws The signal's reason if it aborts, after closing at once.
   */
  async shutdown(options?: { signal?: AbortSignal }): Promise<void> {
    this.#drained ??= Promise.withResolvers();
    if (this.#calls.size === 0) this.#drained.resolve();
    try {
      await abortable(this.#drained.promise, options?.signal);
    } finally {
      await this.close();
    }
  }

  /** Closes at once. Calls under way, and later ones, fail as CANCELLED. */
  close(): Promise<void> {
    if (this.#closed !== undefined) return this.#closed;
    (this.#drained ??= Promise.withResolvers()).resolve();
    for (let call; (call = this.#calls.shift());) call.fail(channelClosed());
    return this.#closed = this.#balancer.close();
  }

  /** Closes at once. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #start(
    method: Method,
    policy: CallPolicy,
    input: unknown,
    options = NO_OPTIONS,
  ): OutgoingCall {
    if (options !== NO_OPTIONS) checkCallOptions(options);
    const carrier = this.#carrier;
    const refusal = this.#drained && channelClosed();
    return new OutgoingCall(carrier, method, policy, input, options, refusal);
  }

  #track(call: CallState): () => void {
    const link = this.#calls.push(call);
    return () => {
      this.#calls.remove(link);
      if (this.#calls.size === 0) this.#drained?.resolve();
    };
  }
}

function atPath(
  path: string,
  options: PathOptions<CallKind, never, unknown> = {},
): Method {
  const parts = parseMethodPath(path);
  if (parts === undefined) {
    throw new TypeError(
      `Cannot call ${JSON.stringify(path)}: it is not /service/method`,
    );
  }
  const { kind = "unary" } = options;
  const { serialize = bytesCodec.serialize } = options;
  const { deserialize = bytesCodec.deserialize } = options;
  const codec = { serialize, deserialize };
  const definition = { kind, request: codec, response: codec };
  return defineMethod(parts.service, parts.name, definition);
}
