import { Buffer } from "node:buffer";
import { ignore, notify, startTimer, toError } from "../../_internal/async.ts";
import type {
  JsCallCredentials,
  JsListener,
  JsMessageContext,
  JsMetadata,
  JsMetadataClass,
} from "./types.ts";
import { Countdown } from "../_wire/countdown.ts";
import type { CredentialsContext } from "../call_options.ts";
import type { Channel } from "../channel.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { isStatus, Status } from "../status.ts";

/** What the channel's `createCall` was given. */
export interface CallSetup {
  readonly channel: Channel;
  readonly target: string;
  readonly path: string;
  readonly deadline: number;
  readonly authority: string | undefined;
  /** Those that are composed into the channel's credentials. */
  readonly credentials: JsCallCredentials | undefined;
}

let calls = 0;

/**
 * A call as grpc-js drives it. It does not say which kind it is, and checks the
 * number of messages itself, so every call is a bidirectional one of bytes.
 */
export class GrpcJsCall {
  /** Called once the status is given. */
  onEnd: () => void = ignore;
  readonly #setup: CallSetup;
  readonly #countdown: Countdown;
  readonly #number = ++calls;
  readonly #controller = new AbortController();
  readonly #outgoing: [JsMessageContext, Uint8Array][] = [];
  #credentials: JsCallCredentials | undefined;
  #halfClosed = false;
  #ended = false;
  #readWanted = false;
  #cancelledWith: { code: number; details: string } | undefined;
  #wakeSender: () => void = ignore;
  #wakeReceiver: () => void = ignore;

  constructor(setup: CallSetup) {
    this.#setup = setup;
    this.#countdown = new Countdown(setup.deadline - Date.now());
  }

  start(metadata: JsMetadata, listener: JsListener): void {
    notify(() => this.#run(metadata, listener));
  }

  sendMessageWithContext(context: JsMessageContext, message: Buffer): void {
    if (this.#ended) return queueMicrotask(() => notify(context.callback));
    this.#outgoing.push([context, message]);
    this.#wakeSender();
  }

  halfClose(): void {
    this.#halfClosed = true;
    this.#wakeSender();
  }

  startRead(): void {
    this.#readWanted = true;
    this.#wakeReceiver();
  }

  cancelWithStatus(code: number, details: string): void {
    this.#cancelledWith ??= { code, details };
    this.#controller.abort();
    this.#wakeReceiver();
  }

  setCredentials(credentials: JsCallCredentials): void {
    this.#credentials = credentials;
  }

  getPeer(): string {
    return this.#setup.target;
  }

  getCallNumber(): number {
    return this.#number;
  }

  getAuthContext(): null {
    return null;
  }

  async #run(metadata: JsMetadata, listener: JsListener): Promise<void> {
    const { channel, path, deadline, authority } = this.#setup;
    // The client's own class, whichever copy of the package it comes from.
    const convert = (from: Metadata | undefined) =>
      toGrpcJs(from, metadata.constructor as unknown as JsMetadataClass);
    let trailers: Metadata | undefined;
    let status = { code: Status.OK as number, details: "OK" };
    try {
      const responses = channel.method(path, { kind: "bidi" })(this.#send(), {
        deadline,
        authority,
        metadata: fromGrpcJs(metadata),
        waitForReady: metadata.getOptions().waitForReady,
        signal: this.#controller.signal,
        credentials: this.#credentials ?? this.#setup.credentials
          ? (context) => this.#prove(context)
          : undefined,
        onHeaders: (headers) => listener.onReceiveMetadata(convert(headers)),
        onTrailers: (received) => trailers = received,
      });
      // Reads one message ahead, because grpc-js expects the status without
      // asking for it.
      for await (const { buffer, byteOffset, length } of responses) {
        await this.#demand();
        if (this.#cancelledWith) break;
        listener.onReceiveMessage(Buffer.from(buffer, byteOffset, length));
      }
    } catch (error) {
      status = error instanceof GrpcError
        ? { code: error.code, details: error.message }
        : { code: Status.INTERNAL, details: toError(error).message };
      if (error instanceof GrpcError) trailers ??= error.trailers;
    }
    this.#ended = true;
    this.#wakeSender();
    this.onEnd();
    const outcome = this.#cancelledWith ?? status;
    notify(() =>
      listener.onReceiveStatus({ ...outcome, metadata: convert(trailers) })
    );
    for (const [{ callback }] of this.#outgoing.splice(0)) notify(callback);
  }

  /** Waits until grpc-js asks for a message. */
  async #demand(): Promise<void> {
    if (!this.#readWanted && !this.#cancelledWith) {
      // The channel would tell of the deadline only at the next read.
      const timer = startTimer(
        () =>
          this.cancelWithStatus(
            Status.DEADLINE_EXCEEDED,
            "The deadline has passed",
          ),
        this.#countdown.left,
      );
      await new Promise<void>((resolve) => this.#wakeReceiver = resolve);
      clearTimeout(timer);
    }
    this.#readWanted = false;
  }

  /** A write's callback is its backpressure: it runs when there is room again. */
  async *#send(): AsyncGenerator<Uint8Array> {
    while (!this.#ended) {
      const next = this.#outgoing.shift();
      if (next !== undefined) {
        try {
          yield next[1];
        } finally {
          notify(next[0].callback);
        }
      } else if (this.#halfClosed) {
        return;
      } else {
        await new Promise<void>((resolve) => this.#wakeSender = resolve);
      }
    }
  }

  /** The metadata of the call's credentials, and then of the channel's. */
  async #prove({ method, authority }: CredentialsContext): Promise<Metadata> {
    const host = authority.replace(/:\d+$/, "");
    const proof: [string, string | Uint8Array][] = [];
    for (const credentials of [this.#credentials, this.#setup.credentials]) {
      const generated = await credentials?.generateMetadata({
        method_name: method.path,
        service_url: `https://${host}/${method.service}`,
      }).catch((error) => {
        throw credentialsFailure(error);
      });
      if (generated) proof.push(...fromGrpcJs(generated));
    }
    return new Metadata(proof);
  }
}

/** gRFC A54 keeps these codes for servers to give. */
const SERVERS_OWN: readonly number[] = [
  Status.OK,
  Status.INVALID_ARGUMENT,
  Status.NOT_FOUND,
  Status.ALREADY_EXISTS,
  Status.FAILED_PRECONDITION,
  Status.ABORTED,
  Status.OUT_OF_RANGE,
  Status.DATA_LOSS,
];

/** With the code that grpc-js gives, since SDKs decide by it what to retry. */
function credentialsFailure(thrown: unknown): GrpcError {
  const cause = toError(thrown);
  const { code } = cause as { code?: unknown };
  return new GrpcError(
    !isStatus(code)
      ? Status.UNKNOWN
      : SERVERS_OWN.includes(code)
      ? Status.INTERNAL
      : code,
    `Cannot get credentials: ${cause.message}`,
    { cause },
  );
}

function fromGrpcJs(metadata: JsMetadata): Metadata {
  return Metadata.fromFields(
    Object.entries(metadata.toHttp2Headers()).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => [name, String(value)] as const)
    ),
  );
}

function toGrpcJs(
  metadata: Metadata | undefined,
  type: JsMetadataClass,
): JsMetadata {
  const headers: Record<string, string[]> = Object.create(null);
  for (const [name, value] of metadata?.toFields() ?? []) {
    (headers[name] ??= []).push(value);
  }
  return type.fromHttp2Headers(headers);
}
