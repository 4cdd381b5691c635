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

/** Bytes, or how many a socket has read into its buffer, or `null` at the end. */
export type ReadResult = Uint8Array | number | null;

/**
 * The parts of a transport's `read` and `write`. On a socket, a caller that
 * joins them in its own callbacks saves a promise and a microtask for each.
 */
export interface Steps {
  startRead(): Promise<ReadResult>;
  /** Takes what `startRead` gave, and gives what `read` would. */
  finishRead(result: ReadResult): Uint8Array | null;
  /** Resolves with how many of the bytes were written, or nothing for all. */
  writeSome(bytes: Uint8Array): Promise<number | void>;
}

/** A symbol, so that no member of a program's own transport is taken for it. */
export const OWN_STEPS: unique symbol = Symbol("steps");

/** A transport that offers its steps. */
export interface SteppedTransport extends Transport {
  readonly [OWN_STEPS]: Steps;
}

/** The steps of a connection: its transport's own, or else whole calls. */
export function stepsOf(connection: Transport): Steps {
  return TransportConnection.ownSteps(connection) ?? new WholeCalls(connection);
}

class WholeCalls implements Steps {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  startRead(): Promise<ReadResult> {
    return this.#transport.read();
  }

  finishRead(result: ReadResult): Uint8Array | null {
    return result as Uint8Array | null;
  }

  writeSome(bytes: Uint8Array): Promise<void> {
    return this.#transport.write(bytes);
  }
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

  static ownSteps(connection: Transport): Steps | undefined {
    // A program may have replaced a method, to count or change the bytes.
    if (
      !(#transport in connection) || Object.hasOwn(connection, "read") ||
      Object.hasOwn(connection, "write")
    ) return undefined;
    const transport = connection.#transport;
    return OWN_STEPS in transport
      ? (transport as SteppedTransport)[OWN_STEPS]
      : TransportConnection.ownSteps(transport);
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
