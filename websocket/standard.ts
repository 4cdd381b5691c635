import { ignore } from "../_internal/async.ts";
import { DONE } from "./_connection/promises.ts";
import { wrappedSockets } from "./internal.ts";
import { CloseCode, type CloseInfo, encodeClose } from "./close.ts";
import { type Message, toBytes } from "./message.ts";
import type { WebSocketConnection } from "./socket.ts";
import { upgradeWebSocket, type UpgradeWebSocketOptions } from "./upgrade.ts";

/** Options of {@linkcode upgradeStandardWebSocket}: Deno's two, and ours. */
export interface UpgradeStandardWebSocketOptions
  extends UpgradeWebSocketOptions {
  /** The subprotocol, if the client offers it. */
  protocol?: string;
  /** As Deno has it: the **seconds** until a silent peer is given up, or 0. */
  idleTimeout?: number;
}

/**
 * Stands in for `Deno.upgradeWebSocket`, under `serve` or `Deno.serve`. Events
 * come as fast as the peer sends, since a listener cannot ask to wait.
 */
export function upgradeStandardWebSocket(
  request: Request,
  options: UpgradeStandardWebSocketOptions = {},
): { socket: WebSocket; response: Response } {
  const { protocol, idleTimeout } = options;
  const half = idleTimeout === undefined
    ? undefined
    : idleTimeout * 500 || Infinity;
  const url = request.url.replace(/^http/, "ws");
  const { socket, response } = upgradeWebSocket(request, {
    protocols: protocol ? [protocol] : undefined,
    pingInterval: half,
    pingTimeout: half,
    ...options,
  });
  const standard = toStandardWebSocket(socket, { url });
  // As on Deno's server sockets, and unlike in a browser.
  standard.binaryType = "arraybuffer";
  return { socket: standard, response };
}

/**
 * Gives a socket the standard event interface, and takes over reading it. The
 * result is no `instanceof WebSocket`, which only the runtime can make.
 */
export function toStandardWebSocket(
  socket: WebSocketConnection,
  options?: { url?: string },
): WebSocket {
  return new StandardSocket(socket, options?.url ?? "") as unknown as WebSocket;
}

type Listener = ((event: Event) => unknown) | null;

class StandardSocket extends EventTarget {
  readonly CONNECTING = 0;
  readonly OPEN = 1;
  readonly CLOSING = 2;
  readonly CLOSED = 3;
  readonly url: string;
  binaryType: BinaryType = "blob";
  readonly #socket: WebSocketConnection;
  readonly #handlers = new Map<string, Listener>();
  #readyState: number = this.CONNECTING;
  /** The last of the steps that wait for a `Blob` to be read. */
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

  get protocol(): string {
    return this.#socket.protocol;
  }

  get extensions(): string {
    return this.#socket.extensions;
  }

  get bufferedAmount(): number {
    return this.#socket.bufferedAmount + this.#held;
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
    this.#readyState = this.CLOSING;
    this.#inTurn(0, () => void this.#socket.shutdown({ code, reason }));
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
    this.#finish(await this.#socket.closed);
  }

  async #relay(): Promise<void> {
    await this.#socket.opened;
    if (this.#readyState === this.CONNECTING) {
      this.#readyState = this.OPEN;
      this.dispatchEvent(new Event("open"));
    }
    for await (const message of this.#socket) {
      if (this.#readyState !== this.OPEN) continue;
      this.dispatchEvent(
        new MessageEvent("message", { data: this.#toData(message) }),
      );
    }
  }

  #toData(message: Message): string | Blob | ArrayBuffer {
    if (typeof message === "string") return message;
    if (this.binaryType === "blob") return new Blob([message]);
    const whole = message.length === message.buffer.byteLength;
    return (whole ? message : new Uint8Array(message)).buffer;
  }

  #finish({ code, reason, wasClean, error }: CloseInfo): void {
    this.#readyState = this.CLOSED;
    if (error !== undefined && !wasClean) {
      const { message } = error;
      this.dispatchEvent(new ErrorEvent("error", { error, message }));
    }
    this.dispatchEvent(new CloseEvent("close", { code, reason, wasClean }));
  }
}
