import { ignore } from "../../_internal/async.ts";
import { reportOldMemory } from "../../_runtime/garbage.ts";
import { DONE } from "../_connection/promises.ts";
import { CloseCode, type CloseInfo, encodeClose } from "../close.ts";
import { type Message, toBytes } from "../message.ts";
import type { WebSocketConnection } from "../socket.ts";
import { guardListener } from "./listeners.ts";
import { wrappedSockets } from "./wrapped.ts";

type Listener = ((event: Event) => unknown) | null;

/** Not `super`: on Bun, a WebSocket's event methods take no other object. */
const events = EventTarget.prototype;

/** The standard event interface on a socket, which it reads from then on. */
export class StandardSocket extends EventTarget {
  readonly CONNECTING = 0;
  readonly OPEN = 1;
  readonly CLOSING = 2;
  readonly CLOSED = 3;
  readonly url: string;
  #binaryType: BinaryType = "blob";
  readonly #socket: WebSocketConnection;
  readonly #handlers = new Map<string, Listener>();
  #readyState: number = this.CONNECTING;
  /** The end of the chain of sends that wait for a `Blob` to be read. */
  #line: Promise<void> | undefined;
  #held = 0;

  static {
    for (const type of ["open", "message", "error", "close"]) {
      Object.defineProperty(this.prototype, `on${type}`, {
        get(this: StandardSocket) {
          return this.#handlers.get(type) ?? null;
        },
        set(this: StandardSocket, handler: Listener) {
          const handlers = this.#handlers;
          if (!handlers.has(type)) {
            this.addEventListener(
              type,
              (event) => handlers.get(type)?.call(this, event),
            );
          }
          handlers.set(type, typeof handler === "function" ? handler : null);
        },
      });
    }
  }

  constructor(socket: WebSocketConnection, url: string) {
    super();
    inheritFromWebSocket();
    this.url = url;
    this.#socket = socket;
    wrappedSockets.set(this, socket);
    this.#run();
  }

  get readyState(): number {
    const { state } = this.#socket;
    const ending = state === "closing" || state === "closed";
    return ending && this.#readyState === this.OPEN
      ? this.CLOSING
      : this.#readyState;
  }

  get binaryType(): BinaryType {
    return this.#binaryType;
  }

  set binaryType(type: BinaryType) {
    if (type === "blob" || type === "arraybuffer") this.#binaryType = type;
  }

  get protocol(): string {
    return this.#socket.protocol;
  }

  get extensions(): string {
    return this.#socket.extensions;
  }

  get bufferedAmount(): number {
    return this.#socket.bufferedAmount + this.#held;
  }

  override addEventListener(
    type: string,
    listener: EventListenerOrEventListenerObject | null,
    options?: boolean | AddEventListenerOptions,
  ): void {
    events.addEventListener.call(this, type, guardListener(listener), options);
  }

  override removeEventListener(
    type: string,
    listener: EventListenerOrEventListenerObject | null,
    options?: boolean | EventListenerOptions,
  ): void {
    events.removeEventListener.call(
      this,
      type,
      guardListener(listener),
      options,
    );
  }

  override dispatchEvent(event: Event): boolean {
    return events.dispatchEvent.call(this, event);
  }

  send(data: string | Blob | ArrayBuffer | ArrayBufferView): void {
    if (this.#readyState === this.CONNECTING) {
      throw new DOMException(
        "Cannot send: the WebSocket is not open yet",
        "InvalidStateError",
      );
    }
    if (this.readyState !== this.OPEN) return;
    if (data instanceof Blob) {
      return this.#inTurn(data.size, async () => {
        this.#socket.send(await data.bytes());
      });
    }
    // A copy, because the standard lets the caller reuse its bytes at once.
    const message = data instanceof ArrayBuffer || ArrayBuffer.isView(data)
      ? new Uint8Array(toBytes(data))
      : String(data);
    if (this.#line === undefined) this.#socket.send(message);
    else this.#inTurn(message.length, () => void this.#socket.send(message));
  }

  close(code?: number, reason = ""): void {
    code ??= reason === "" ? CloseCode.NO_STATUS : CloseCode.NORMAL;
    try {
      encodeClose(code);
    } catch (error) {
      throw new DOMException((error as Error).message, "InvalidAccessError");
    }
    if (this.#readyState >= this.CLOSING) return;
    reason = String(reason);
    this.#readyState = this.CLOSING;
    this.#inTurn(0, () => void this.#socket.shutdown({ code, reason }));
  }

  /** How the end is told in the `error` and `close` events. */
  protected describeEnd(info: CloseInfo): CloseInfo {
    return info;
  }

  #inTurn(size: number, step: () => void | Promise<void>): void {
    this.#held += size;
    const line: Promise<void> = this.#line = (this.#line ?? DONE).then(step)
      .catch(() => this.#socket.close(CloseCode.INTERNAL_ERROR))
      .then(() => {
        this.#held -= size;
        if (this.#line === line) this.#line = undefined;
      });
  }

  async #run(): Promise<void> {
    // A failure on the way shows in `closed`.
    await this.#relay().catch(ignore);
    this.#finish(this.describeEnd(await this.#socket.closed));
  }

  async #relay(): Promise<void> {
    await this.#socket.opened;
    if (this.#readyState === this.CONNECTING) {
      this.#readyState = this.OPEN;
      this.dispatchEvent(new Event("open"));
    }
    // Not `for await`, which keeps its last message alive while it waits.
    const messages = this.#socket[Symbol.asyncIterator]();
    const dispatch = this.#dispatch.bind(this);
    while (await messages.next().then(dispatch));
  }

  /** Returns whether more may come. */
  #dispatch({ done, value }: IteratorResult<Message>): boolean {
    if (!done && this.#readyState === this.OPEN) {
      const data = this.#toData(value);
      this.dispatchEvent(new MessageEvent("message", { data }));
    }
    return !done;
  }

  #toData(message: Message): string | Blob | ArrayBuffer {
    if (typeof message === "string") return message;
    if (this.#binaryType === "blob") {
      reportOldMemory(message.length);
      return new Blob([message]);
    }
    const whole = message.length === message.buffer.byteLength;
    return (whole ? message : new Uint8Array(message)).buffer;
  }

  #finish({ code, reason, wasClean, error }: CloseInfo): void {
    this.#readyState = this.CLOSED;
    if (error !== undefined && !wasClean) {
      const { message } = error;
      this.dispatchEvent(errorEvent({ error, message }));
    }
    this.dispatchEvent(new CloseEvent("close", { code, reason, wasClean }));
  }
}

/** Node 24 has no `ErrorEvent`. */
function errorEvent(init: { error: Error; message: string }): Event {
  return typeof ErrorEvent === "function"
    ? new ErrorEvent("error", init)
    : Object.assign(new Event("error"), init);
}

let inherits = false;

/**
 * Makes `instanceof WebSocket` true. Every member is overridden, so none of the
 * runtime's is ever called. It is done late, since the global is slow to load.
 */
function inheritFromWebSocket(): void {
  if (inherits || typeof WebSocket !== "function") return;
  inherits = true;
  Object.setPrototypeOf(StandardSocket.prototype, WebSocket.prototype);
}
