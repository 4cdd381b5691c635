/**
 * Runs clients that were written for `@grpc/grpc-js`, such as Google's SDKs, on
 * Tercel's channel. It does not import that package, and works with
 * whichever copy of it, from 1.13 on, a client uses.
 *
 * @module
 */
import { ignore, notify } from "../_internal/async.ts";
import { watchSignal } from "../_internal/signals.ts";
import { Timeout } from "../_internal/timeout.ts";
import { ADAPTER, type AdapterOptions } from "./_client/channel_settings.ts";
import { parseTarget } from "./_client/target.ts";
import { GrpcJsCall } from "./_grpc_js/call.ts";
import { securedBy } from "./_grpc_js/tls.ts";
import type {
  GrpcJsChannel,
  JsCallCredentials,
  JsChannelCredentials,
  JsChannelOptions,
  JsConnector,
  JsParentCall,
} from "./_grpc_js/types.ts";
import { Channel } from "./channel.ts";
import type { ChannelOptions, ChannelState } from "./channel_options.ts";
import { Status } from "./status.ts";

export type { GrpcJsChannel };

/** What a grpc-js client takes as `channelFactoryOverride`. */
export type GrpcJsChannelFactory = (
  address: string,
  credentials: object,
  options: object,
) => GrpcJsChannel;

/** The numbers of grpc-js's `connectivityState` and `propagate`. */
const STATES: Readonly<Record<ChannelState, number>> = {
  idle: 0,
  connecting: 1,
  ready: 2,
  failing: 3,
  closed: 4,
};
const Propagate = { DEADLINE: 1, CANCELLATION: 8, DEFAULTS: 0xffff };

/**
 * A channel of yours, for `channelOverride`. The client's own address and
 * channel credentials are then unused, and the channel stays yours to close.
 */
export function grpcJsChannel(channel: Channel): GrpcJsChannel {
  return new Adapter(channel, { target: "tercel", close: ignore });
}

/**
 * For `channelFactoryOverride`: gives each client a channel that follows its
 * address, credentials and options, and closes with it. What is given here
 * takes precedence. The factory throws a `TypeError` for an address or service
 * config that a `Channel` does not take, and for grpc-js before 1.13.
 */
export function grpcJsChannelFactory(
  options: ChannelOptions = {},
): GrpcJsChannelFactory {
  return (target, channelCredentials, given) => {
    const credentials = channelCredentials as JsChannelCredentials;
    if (credentials._createSecureConnector === undefined) {
      throw new TypeError(
        "Cannot read the credentials: this needs grpc-js 1.13",
      );
    }
    const { name, host } = locate(target);
    const theirs = given as JsChannelOptions;
    const connector = credentials._createSecureConnector(
      { scheme: "dns", path: host },
      theirs,
    );
    const adapter: AdapterOptions = {
      secure: securing(options.tls, credentials, connector, host),
      withoutRetries: theirs["grpc.enable_retries"] === 0,
      anyBalancer: options.serviceConfig === undefined,
    };
    const all = {
      ...translate(theirs, host),
      ...options,
      // `secure` replaces this TLS, but the choice of a proxy depends on it.
      tls: adapter.secure !== undefined && !name.startsWith("unix:"),
      [ADAPTER]: adapter,
    };
    const channel = new Channel(name, all);
    const proof = connector.getCallCredentials();
    return new Adapter(channel, {
      target,
      // Only empty call credentials are unchanged by composing with themselves.
      credentials: proof.compose(proof) === proof ? undefined : proof,
      close: () => void channel.shutdown().then(() => connector.destroy()),
    });
  };
}

/** The target as a name with a scheme, and the host that TLS is to verify. */
function locate(target: string): { name: string; host: string } {
  if (/^unix(?:-abstract)?:/.test(target)) {
    return { name: target, host: "localhost" };
  }
  const name = /^(?:dns|ipv4|ipv6|xds):(?!\d+$)/.test(target)
    ? target
    : `dns:///${target}`;
  return { name, host: parseTarget(name, {})[0].authority };
}

/** How to put TLS on an address: by `given`, or else by the credentials. */
function securing(
  given: ChannelOptions["tls"],
  credentials: JsChannelCredentials,
  connector: JsConnector,
  host: string,
): AdapterOptions["secure"] {
  if (!given) {
    return credentials._isSecure()
      ? (plain) => securedBy(connector, plain)
      : undefined;
  }
  return parseTarget(`dns:///${host}`, { tls: given })[0].secure;
}

function translate(options: JsChannelOptions, host: string): ChannelOptions {
  const size = (bytes: number | undefined) => bytes === -1 ? Infinity : bytes;
  const interval = options["grpc.keepalive_time_ms"] ?? 0;
  return {
    authority: options["grpc.default_authority"] ?? host,
    maxReceiveMessageSize: size(options["grpc.max_receive_message_length"]),
    maxSendMessageSize: size(options["grpc.max_send_message_length"]),
    compression: ([undefined, "deflate", "gzip"] as const)[
      options["grpc.default_compression_algorithm"] ?? 0
    ],
    keepalive: interval <= 0 ? undefined : {
      interval,
      timeout: options["grpc.keepalive_timeout_ms"],
      withoutCalls: options["grpc.keepalive_permit_without_calls"] === 1,
    },
    serviceConfig: options["grpc.service_config"],
    idleTimeout: options["grpc.client_idle_timeout_ms"] || undefined,
    retryBufferSize: options["grpc.per_rpc_retry_buffer_size"] || undefined,
    reconnect: {
      initialBackoff: options["grpc.initial_reconnect_backoff_ms"],
      maxBackoff: options["grpc.max_reconnect_backoff_ms"],
    },
  };
}

interface Origin {
  readonly target: string;
  readonly credentials?: JsCallCredentials | undefined;
  close(): void;
}

class Adapter implements GrpcJsChannel {
  readonly #channel: Channel;
  readonly #origin: Origin;
  readonly #closing = new AbortController();

  constructor(channel: Channel, origin: Origin) {
    this.#channel = channel;
    this.#origin = origin;
  }

  /** As in grpc-js, calls under way may finish. */
  close(): void {
    this.#closing.abort();
    this.#origin.close();
  }

  getTarget(): string {
    return this.#origin.target;
  }

  getConnectivityState(tryToConnect: boolean): number {
    if (this.#closing.signal.aborted) return STATES.closed;
    const { state } = this.#channel;
    if (tryToConnect) this.#channel.connect();
    return STATES[state];
  }

  watchConnectivityState(
    from: number,
    deadline: Date | number,
    callback: (error?: Error) => void,
  ): void {
    this.#checkOpen();
    const { state } = this.#channel;
    if (STATES[state] !== from) return queueMicrotask(() => notify(callback));
    const wait = new AbortController();
    let late: Error | undefined;
    const timeout = new Timeout(() => {
      late = new Error("Cannot wait for a change: the deadline has passed");
      wait.abort();
    }, Math.max(0, +deadline - Date.now()));
    const unwatch = watchSignal(this.#closing.signal, () => wait.abort());
    this.#channel.stateChange(state, wait).catch(ignore).then(() => {
      timeout.clear();
      unwatch();
      notify(callback, late);
    });
  }

  getChannelzRef(): never {
    return { kind: "channel", id: 0, name: this.#origin.target } as never;
  }

  createCall(
    path: string,
    deadline: Date | number,
    host: string | null | undefined,
    parent: JsParentCall | null,
    flags: number | null | undefined,
  ): never {
    this.#checkOpen();
    flags ??= Propagate.DEFAULTS;
    const inherited = flags & Propagate.DEADLINE ? parent?.getDeadline() : null;
    const call = new GrpcJsCall({
      channel: this.#channel,
      target: this.#origin.target,
      credentials: this.#origin.credentials,
      path,
      deadline: Math.min(+deadline, +(inherited ?? Infinity)),
      authority: host ?? undefined,
    });
    if (parent && flags & Propagate.CANCELLATION) {
      const cancel = () =>
        call.cancelWithStatus(Status.CANCELLED, "Cancelled by parent call");
      parent.once("cancelled", cancel);
      const forget = () => parent.off("cancelled", cancel);
      call.onEnd = forget;
    }
    return call as never;
  }

  #checkOpen(): void {
    if (!this.#closing.signal.aborted) return;
    throw new Error("Cannot use the channel: it has been shut down");
  }
}
