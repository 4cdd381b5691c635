/**
 * A socket of `node:net` with reads that are asked for, for Node and Bun.
 *
 * The socket stays in flowing mode, since pausing and resuming for each read
 * would cost two system calls. What arrives with no read waiting is queued, and
 * the socket is paused once that queue is full. The end of the input, or an
 * error, is reported only after the queue has been read.
 *
 * @module
 */
import { connect, type Socket } from "node:net";
import { errors, toSystemError } from "./errors.ts";
import type { ChunkSocket, Place, SocketAddress } from "./socket_types.ts";

const MAX_QUEUED_BYTES = 64 * 1024;
const MAX_QUEUED_CHUNKS = 16;

/**
 * How long one of a name's addresses may take before the next is tried. Node
 * abandons the attempt then, so its default of 250 ms fails on distant hosts.
 */
const ATTEMPT_TIMEOUT = 2500;

/** What every socket is made with. A paused one reads no further ahead. */
export const SOCKET_OPTIONS = { allowHalfOpen: true, highWaterMark: 1 };

const WRITTEN = Promise.resolve();

interface Pending<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/** Connects, until the signal aborts. */
export function connectOnNode(
  place: Place,
  signal: AbortSignal,
): Promise<ChunkSocket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const socket = connect(
      "path" in place ? { ...SOCKET_OPTIONS, path: toPipeName(place.path) } : {
        ...SOCKET_OPTIONS,
        host: place.hostname,
        port: place.port,
        autoSelectFamilyAttemptTimeout: ATTEMPT_TIMEOUT,
      },
    );
    const fail = (error: unknown) => {
      signal.removeEventListener("abort", onAbort);
      socket.destroy();
      reject(error);
    };
    const onAbort = () => fail(signal.reason);
    const onError = (error: Error) => fail(toSystemError(error));
    signal.addEventListener("abort", onAbort);
    socket.on("error", onError).once("connect", () => {
      signal.removeEventListener("abort", onAbort);
      socket.off("error", onError);
      resolve(
        new NodeSocket(socket, "path" in place ? ["", place.path] : null),
      );
    });
  });
}

/** Node refuses a path that looks like a port number. */
export function toPipeName(path: string): string {
  return Number(path) >= 0 ? `./${path}` : path;
}

/** A connected socket. Like Deno's, it takes one read and one write at a time. */
export class NodeSocket implements ChunkSocket {
  readonly givesChunks = true;
  readonly localAddr: SocketAddress;
  readonly remoteAddr: SocketAddress;
  readonly #socket: Socket;
  readonly #queue: Uint8Array[] = [];
  #queuedBytes = 0;
  #state: "new" | "flowing" | "paused" = "new";
  #reader: Pending<Uint8Array | null> | undefined;
  #writer: Pending<void> | undefined;
  /** Writes whose callbacks are still to come. The last is `#writer`'s. */
  #unconfirmed = 0;
  #readEnd: Error | "clean" | undefined;
  #writeError: Error | undefined;

  /** `paths` are the local and remote paths of a Unix socket. */
  constructor(socket: Socket, paths: readonly [string, string] | null) {
    this.#socket = socket;
    this.localAddr = paths
      ? { transport: "unix", path: paths[0] }
      : tcpAddress(socket.localAddress, socket.localPort);
    this.remoteAddr = paths
      ? { transport: "unix", path: paths[1] }
      : tcpAddress(socket.remoteAddress, socket.remotePort);
    socket.on("end", () => this.#endReading("clean"));
    socket.on("error", (error) => this.#fail(toSystemError(error)));
    socket.on("close", () => this.#onClose());
  }

  read(): Promise<Uint8Array | null> {
    const chunk = this.#queue.shift();
    if (chunk !== undefined) {
      this.#queuedBytes -= chunk.length;
      return Promise.resolve(chunk);
    }
    if (this.#readEnd === "clean") return Promise.resolve(null);
    if (this.#readEnd !== undefined) return Promise.reject(this.#readEnd);
    return new Promise((resolve, reject) => {
      if (this.#reader) throw new errors.Busy("Cannot read twice at once");
      this.#reader = { resolve, reject };
      if (this.#state !== "flowing") this.#flow();
    });
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#writeError !== undefined) return Promise.reject(this.#writeError);
    if (this.#writer !== undefined) {
      return Promise.reject(new errors.Busy("Cannot write twice at once"));
    }
    const socket = this.#socket;
    this.#unconfirmed++;
    socket.write(bytes, this.#onWritten);
    // The kernel usually takes it all at once. Not waiting for the callback
    // saves a promise and a tick.
    if (socket.writableLength === 0 && socket.writable) return WRITTEN;
    return new Promise((resolve, reject) => {
      this.#writer = { resolve, reject };
    });
  }

  closeWrite(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#socket.writableEnded) return resolve();
      if (this.#writeError !== undefined) throw this.#writeError;
      this.#writer = { resolve, reject };
      this.#writeError = brokenPipe();
      this.#unconfirmed++;
      this.#socket.end(this.#onWritten);
    });
  }

  close(): void {
    this.#queue.length = 0;
    this.#readEnd = undefined;
    this.#fail(new errors.Interrupted("The connection is closed"));
    this.#socket.destroy();
  }

  ref(): void {
    this.#socket.ref();
  }

  unref(): void {
    this.#socket.unref();
  }

  setNoDelay(noDelay: boolean): void {
    this.#socket.setNoDelay(noDelay);
  }

  setKeepAlive(keepAlive: boolean): void {
    this.#socket.setKeepAlive(keepAlive);
  }

  #flow(): void {
    if (this.#state === "new") {
      this.#socket.on("data", (chunk: Uint8Array) => this.#onData(chunk));
    }
    this.#state = "flowing";
    this.#socket.resume();
  }

  #onData(chunk: Uint8Array): void {
    if (this.#readEnd !== undefined) return;
    // A plain view, because `slice` on a Buffer would not copy.
    const bytes = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
    const reader = this.#reader;
    if (reader !== undefined) {
      this.#reader = undefined;
      return reader.resolve(bytes);
    }
    this.#queuedBytes += bytes.length;
    if (
      this.#queue.push(bytes) >= MAX_QUEUED_CHUNKS ||
      this.#queuedBytes >= MAX_QUEUED_BYTES
    ) {
      this.#state = "paused";
      this.#socket.pause();
    }
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (--this.#unconfirmed > 0) return;
    const writer = this.#writer;
    this.#writer = undefined;
    if (error) writer?.reject(this.#writeError = toSystemError(error));
    else writer?.resolve();
  };

  /** The runtime closes by itself once both directions have ended. */
  #onClose(): void {
    if (this.#readEnd === undefined || this.#writer !== undefined) {
      this.#fail(new errors.ConnectionReset("The connection was reset"));
    }
    this.#writeError ??= brokenPipe();
  }

  #endReading(end: Error | "clean"): void {
    this.#readEnd ??= end;
    if (this.#readEnd === "clean") this.#reader?.resolve(null);
    else this.#reader?.reject(this.#readEnd);
    this.#reader = undefined;
  }

  #fail(error: Error): void {
    this.#endReading(error);
    this.#writeError ??= error;
    this.#writer?.reject(error);
    this.#writer = undefined;
  }
}

function tcpAddress(hostname = "0.0.0.0", port = 0): SocketAddress {
  return { hostname, port, transport: "tcp" };
}

function brokenPipe(): Error {
  return new errors.BrokenPipe("Cannot write: our direction is closed");
}
