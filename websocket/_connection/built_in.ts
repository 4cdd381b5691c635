/** The same interface on the socket of `Deno.upgradeWebSocket`. */
import { abortable, toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { errors } from "../../_runtime/errors.ts";
import { builtInUpgrade } from "../../_runtime/websocket.ts";
import { type Fragments, pumpFragments } from "../_frames/fragments.ts";
import { Inbox, type InboxOwner } from "./inbox.ts";
import { Lifetime } from "./lifetime.ts";
import { WRITE_AHEAD } from "./frame_queue.ts";
import { DONE, quiet, quietUntil } from "./promises.ts";
import type { Settings } from "./settings.ts";
import { messageReadable, messageWritable } from "./streams.ts";
import { decodeValidUtf8, utf8Length } from "../_frames/utf8.ts";
import {
  cannotSend,
  CloseCode,
  closedByError,
  closedByPeer,
  type CloseInfo,
  type CloseStatus,
  decodeClose,
  encodeClose,
} from "../close.ts";
import { tooBig, WebSocketError } from "../errors.ts";
import {
  type Message,
  type OutgoingMessage,
  PreparedMessage,
  toBytes,
} from "../message.ts";
import type {
  SendOptions,
  ShutdownOptions,
  WebSocketConnection,
  WebSocketState,
} from "../socket.ts";

/** The built-in socket has no drain event, so a sender polls this often, in ms. */
const POLL_PERIOD = 4;

export function upgradeBuiltIn(
  request: Request,
  protocol: string,
  headers: Headers,
  settings: Settings,
): { socket: WebSocketConnection; response: Response } {
  if (builtInUpgrade === undefined) {
    throw new TypeError(
      "Cannot accept the WebSocket: this needs a request from Tercel's serve(), or a copyRequest() of one",
    );
  }
  // Deno pings after half of this many seconds, and gives up after all.
  const idle = Math.ceil((settings.pingInterval + settings.pingTimeout) / 1000);
  const { socket, response } = builtInUpgrade(request, {
    idleTimeout: idle < 2 ** 21 ? idle : 0,
  });
  // Deno's own `protocol` option misreads a list that has no spaces.
  if (protocol !== "") headers.set("sec-websocket-protocol", protocol);
  headers.forEach((value, name) => response.headers.append(name, value));
  return { socket: new BuiltInSocket(socket, protocol, settings), response };
}

class BuiltInSocket implements WebSocketConnection, InboxOwner {
  readonly protocol: string;
  readonly extensions = "";
  readonly #socket: WebSocket;
  readonly #settings: Settings;
  readonly #lifetime = new Lifetime();
  readonly #inbox: Inbox<Message> = new Inbox(this);
  /** Sends that wait for the socket to open, since it refuses them before. */
  #early: (() => void)[] | undefined = [];
  #earlyBytes = 0;
  #sentClose: CloseStatus | undefined;
  #outcome: CloseInfo | undefined;
  #released = false;
  #draining = false;
  #room: PromiseWithResolvers<void> | undefined;
  #pollTimer: ReturnType<typeof setInterval> | undefined;
  readonly #openTimer: Timeout;
  #readable: ReadableStream<Message> | undefined;
  #writable: WritableStream<OutgoingMessage> | undefined;

  constructor(socket: WebSocket, protocol: string, settings: Settings) {
    this.protocol = protocol;
    this.#socket = socket;
    this.#settings = settings;
    // Deno fires no event if the response is never sent.
    this.#openTimer = new Timeout(
      () => this.#abandon("its response was not sent"),
      settings.stallTimeout,
    ).unref();
    let failure = "The connection ended without a close frame";
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#open();
    socket.onmessage = ({ data }) => this.#receive(data);
    socket.onerror = (event) => {
      failure = (event as ErrorEvent).message || failure;
      if (this.#early !== undefined) this.#abandon(failure);
    };
    socket.onclose = ({ code, reason, wasClean }) => {
      if (wasClean) return this.#release(closedByPeer({ code, reason }));
      // Deno hangs up if anything but the reply follows our close frame.
      const sent = this.#sentClose;
      if (sent) return this.#release({ ...sent, wasClean, error: undefined });
      const kind = code === CloseCode.GOING_AWAY ? "timeout" : "lost";
      this.#release(closedByError(new WebSocketError(kind, failure)));
    };
  }

  get state(): WebSocketState {
    if (this.#released) return "closed";
    if (this.#sentClose !== undefined) return "closing";
    return this.#early === undefined ? "open" : "connecting";
  }

  get bufferedAmount(): number {
    return this.#released ? 0 : this.#socket.bufferedAmount + this.#earlyBytes;
  }

  get opened(): Promise<void> {
    return this.#lifetime.opened;
  }

  get closed(): Promise<CloseInfo> {
    return this.#lifetime.closed;
  }

  get readable(): ReadableStream<Message> {
    return this.#readable ??= messageReadable(this);
  }

  get writable(): WritableStream<OutgoingMessage> {
    return this.#writable ??= messageWritable(this);
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    return this.#inbox.iterate();
  }

  receive(options?: { signal?: AbortSignal }): Promise<Message | null> {
    return this.#inbox.read(options?.signal);
  }

  /** The built-in socket reads whatever the demand. */
  onDemand(): void {}

  send(message: OutgoingMessage, options?: SendOptions): Promise<void> {
    const signal = options?.signal;
    if (signal?.aborted) return quiet(Promise.reject(signal.reason));
    if (this.bufferedAmount > this.#settings.maxBufferedAmount) {
      this.#overflow("are waiting for the peer");
    }
    const refusal = this.#refusal();
    if (refusal !== undefined) return quiet(Promise.reject(refusal));
    let data: string | Uint8Array;
    try {
      data = toData(message);
    } catch (error) {
      return Promise.reject(error);
    }
    if (this.#early === undefined) {
      this.#socket.send(data);
    } else {
      const copy = typeof data === "string" ? data : new Uint8Array(data);
      this.#earlyBytes += copy.length + 1;
      this.#early.push(() => this.#socket.send(copy));
    }
    if (this.bufferedAmount < WRITE_AHEAD) return DONE;
    return quietUntil(this.#waitForRoom(), signal);
  }

  /** The built-in socket has no fragments, so they go as one message. */
  sendFragments(fragments: Fragments, options?: SendOptions): Promise<void> {
    const parts: Uint8Array[] = [];
    let size = 0;
    return quiet(
      pumpFragments(fragments, options?.signal, (isText, payload, fin) => {
        if ((size += payload.length) > this.#settings.maxBufferedAmount) {
          this.#overflow("are in one message");
        }
        const refusal = this.#refusal();
        if (refusal !== undefined) throw refusal;
        parts.push(new Uint8Array(payload));
        if (!fin) return;
        const bytes = concat(parts);
        return this.send(isText ? decodeValidUtf8(bytes, size) : bytes);
      }),
    );
  }

  ping(): Promise<never> {
    return unsupported("ping");
  }

  readFrame(): Promise<never> {
    return unsupported("read frames");
  }

  writeFrame(): Promise<never> {
    return unsupported("write frames");
  }

  close(code: number = CloseCode.NORMAL, reason = ""): void {
    const status = this.#sendClose(code, reason);
    this.#inbox.clear();
    this.#release({ ...status, wasClean: false, error: undefined });
  }

  closeWrite(error?: unknown): void {
    if (error === undefined) this.#sendClose(CloseCode.NORMAL, "");
    else this.#sendClose(CloseCode.INTERNAL_ERROR, toError(error).message);
  }

  async shutdown(options: ShutdownOptions = {}): Promise<CloseInfo> {
    const { code = CloseCode.NORMAL, reason = "", signal } = options;
    const { timeout = this.#settings.closeTimeout } = options;
    this.#sendClose(code, reason);
    this.#draining = true;
    const timer = new Timeout(() => {
      const message = `The peer did not close the WebSocket in ${timeout} ms`;
      this.#release(closedByError(new WebSocketError("timeout", message)));
    }, timeout);
    await abortable(this.closed, signal).catch((cause) => {
      const message = "The closing handshake was aborted";
      this.#release(
        closedByError(new WebSocketError("lost", message, { cause })),
      );
    });
    timer.clear();
    return this.closed;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.shutdown();
  }

  #open(): void {
    const early = this.#early!;
    this.#early = undefined;
    this.#earlyBytes = 0;
    this.#openTimer.clear();
    for (const step of early) step();
    if (this.#released) this.#socket.close();
    else this.#lifetime.open();
  }

  #abandon(why: string): void {
    const message = `Cannot open the WebSocket: ${why}`;
    this.#inbox.end();
    this.#release(closedByError(new WebSocketError("handshake", message)));
  }

  #receive(data: string | ArrayBuffer): void {
    if (this.#draining || this.#released) return;
    const { maxMessageSize, maxBufferedAmount } = this.#settings;
    const isText = typeof data === "string";
    const size = isText ? utf8Length(data) : data.byteLength;
    if (size > maxMessageSize) this.#fail(tooBig(maxMessageSize));
    else if (this.#inbox.size > maxBufferedAmount) this.#overflow("are unread");
    else this.#inbox.push(isText ? data : new Uint8Array(data), size);
  }

  #refusal(): WebSocketError | undefined {
    const status = this.#outcome ?? this.#sentClose;
    return this.#outcome?.error ?? (status && cannotSend(status));
  }

  #waitForRoom(): Promise<void> {
    if (this.#room !== undefined) return this.#room.promise;
    const room = this.#room = Promise.withResolvers();
    this.#pollTimer = setInterval(() => {
      if (this.bufferedAmount >= WRITE_AHEAD) return;
      clearInterval(this.#pollTimer);
      this.#room = undefined;
      room.resolve();
    }, POLL_PERIOD);
    return quiet(room.promise);
  }

  #sendClose(code: number, reason: string): CloseStatus {
    const status = decodeClose(encodeClose(code, reason));
    if (this.#sentClose !== undefined || this.#released) return status;
    this.#sentClose = status;
    const close = () =>
      code === CloseCode.NO_STATUS
        ? this.#socket.close()
        : this.#socket.close(code, status.reason);
    if (this.#early === undefined) close();
    else this.#early.push(close);
    return status;
  }

  #overflow(what: string): void {
    const reason =
      `more than ${this.#settings.maxBufferedAmount} bytes ${what}`;
    const options = { code: CloseCode.POLICY_VIOLATION, reason };
    const message = `Cannot keep the WebSocket open: ${reason}`;
    this.#fail(new WebSocketError("overflow", message, options));
  }

  #fail(error: WebSocketError): void {
    this.#sendClose(error.code, error.reason);
    this.#release(closedByError(error));
  }

  #release(info: CloseInfo): void {
    if (this.#released) return;
    this.#released = true;
    this.#outcome = info;
    this.#openTimer.clear();
    clearInterval(this.#pollTimer);
    this.#room?.reject(this.#refusal());
    this.#inbox.end(info.error);
    this.#lifetime.close(info);
  }
}

function toData(message: OutgoingMessage): string | Uint8Array {
  if (typeof message === "string") return message;
  if (!(message instanceof PreparedMessage)) return toBytes(message);
  const { isText, payload } = message;
  return isText ? decodeValidUtf8(payload, payload.length) : payload;
}

function unsupported(what: string): Promise<never> {
  return Promise.reject(
    new errors.NotSupported(
      `Cannot ${what}: under Deno.serve the built-in socket has no way to; use Tercel's serve()`,
    ),
  );
}
