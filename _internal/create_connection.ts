import type {
  Address,
  Connection,
  ConnectionInfo,
  TlsInfo,
  Transport,
} from "./connection.ts";

/**
 * Makes a connection of a transport and its addresses. The Web Streams are
 * created on first use.
 */
export function createConnection(
  transport: Transport,
  info: ConnectionInfo,
): Connection {
  return new TransportConnection(transport, info);
}

/**
 * The parts of a socket's `read` and `write`. A caller that joins them in its
 * own callbacks saves a promise and a microtask for each.
 */
export interface SocketSteps {
  startRead(): Promise<number | null>;
  /** Takes what `startRead` gave, and gives what `read` would. Call it once. */
  finishRead(count: number | null): Uint8Array | null;
  /** Resolves with how many of the bytes were written. */
  writeSome(bytes: Uint8Array): Promise<number>;
}

/** The steps of a connection that only passes its calls on to a socket. */
export function socketSteps(connection: Transport): SocketSteps | undefined {
  return TransportConnection.stepsOf(connection);
}

class TransportConnection implements Connection {
  readonly localAddr: Address;
  readonly remoteAddr: Address;
  readonly tls: TlsInfo | undefined;
  readonly #transport: Transport;
  #readable: ReadableStream<Uint8Array> | undefined;
  #writable: WritableStream<Uint8Array> | undefined;
  #streamsEnded = 0;

  constructor(transport: Transport, info: ConnectionInfo) {
    this.#transport = transport;
    this.localAddr = info.localAddr;
    this.remoteAddr = info.remoteAddr;
    this.tls = info.tls;
  }

  static stepsOf(connection: Transport): SocketSteps | undefined {
    // A program may have replaced a method, to count or change the bytes.
    if (
      !(#transport in connection) || Object.hasOwn(connection, "read") ||
      Object.hasOwn(connection, "write")
    ) return undefined;
    const transport: Transport & { steps?: SocketSteps } =
      connection.#transport;
    return transport.steps ?? socketSteps(transport);
  }

  get readable(): ReadableStream<Uint8Array> {
    return this.#readable ??= new ReadableStream({
      pull: async (controller) => {
        const bytes = await this.#closeOnFailure(this.read());
        if (bytes !== null) return controller.enqueue(new Uint8Array(bytes));
        controller.close();
        this.#endStream();
      },
      cancel: () => this.close(),
    }, { highWaterMark: 0 });
  }

  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: (bytes) => this.#closeOnFailure(this.write(bytes)),
      close: async () => {
        await this.#closeOnFailure(this.closeWrite());
        this.#endStream();
      },
      abort: () => this.close(),
    });
  }

  read(): Promise<Uint8Array | null> {
    return this.#transport.read();
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.#transport.write(bytes);
  }

  closeWrite(): Promise<void> {
    return this.#transport.closeWrite();
  }

  close(): void {
    this.#transport.close();
  }

  ref(): void {
    this.#transport.ref?.();
  }

  unref(): void {
    this.#transport.unref?.();
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return Promise.resolve();
  }

  /** Closes once both streams have ended, so that piping them leaks no socket. */
  #endStream(): void {
    if (++this.#streamsEnded === 2) this.close();
  }

  async #closeOnFailure<T>(operation: Promise<T>): Promise<T> {
    try {
      return await operation;
    } catch (error) {
      this.close();
      throw error;
    }
  }
}
