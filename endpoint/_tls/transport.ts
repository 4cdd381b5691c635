/**
 * TLS over any connection, with `node:tls` as the engine and all I/O ours.
 *
 * `node:tls` could own the socket, but then it reads without limit while the
 * application is paused, and its listener accepts without being asked.
 *
 * @module
 */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { ignore, toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import type { Connection, Transport } from "../../_internal/connection.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { nodeStream } from "../../_runtime/builtins.ts";
import { errors } from "../../_runtime/errors.ts";
import { closedError } from "../_support.ts";
import { TlsError } from "../errors.ts";

/** The engine copies what it is given, so a long write goes in slices. */
const SLICE = 192 * 1024;

/** With SNI, the engine stalls on a long ClientHello that comes in one piece. */
const HELLO_SLICE = 2048;

type Callback = (error?: Error | null) => void;

/** Where the engine reads and writes records. */
function createWire(
  send: (records: Uint8Array, done: Callback) => void,
): Duplex {
  const wire = new (nodeStream().Duplex)({
    // Records are fed when the application reads, not when the engine asks.
    read: ignore,
    write: (records, _, done) => send(records, done),
  });
  // On a failure the engine destroys its wire first, and then writes its alert.
  return Object.assign(wire, { destroy: () => wire });
}

interface Pending<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/** The cleartext side of a TLS connection. */
export class TlsTransport implements Transport {
  readonly socket: TLSSocket;
  readonly #inner: Connection;
  readonly #wire: Duplex;
  #handshake: Pending<void> | undefined;
  /** While the peer is being checked. Records for it wait. */
  #checking: Promise<void> | undefined;
  #reader: Pending<Uint8Array | null> | undefined;
  #writer: Pending<void> | undefined;
  /** Cleartext from one read of the inner connection at most. */
  #received: Uint8Array | undefined;
  #receiving = false;
  #sending = false;
  /** Whether the engine has handed over all of the present write. */
  #encrypted = true;
  #readEnd: Error | "clean" | undefined;
  #writeError: Error | undefined;
  #writeEnded: Promise<void> | undefined;
  /** `"closing"` lets a last alert out. */
  #state: "open" | "closing" | "closed" = "open";

  constructor(inner: Connection, start: (wire: Duplex) => TLSSocket) {
    this.#inner = inner;
    this.#wire = createWire((records, done) => this.#send(records, done));
    this.#wire.on("error", ignore);
    const socket = this.socket = start(this.#wire);
    const onError = (error: Error) => this.#shut(toTlsError(error));
    socket.on("error", onError);
    // A server socket made without a `tls.Server` reports bad records only so.
    socket.on("_tlsError", onError);
    socket.on("data", (bytes: Uint8Array) => this.#onCleartext(bytes));
    socket.on("end", () => this.#endReading("clean"));
  }

  /**
   * Runs the handshake up to the engine's `event`, and gives what `check` does.
   * A peer that it refuses is sent nothing more, and so no session ticket.
   */
  handshake<T>(event: string, check: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#handshake = { resolve: ignore, reject };
      this.socket.once(event, () => {
        this.#handshake = undefined;
        this.#checking = check().then((result) => {
          this.#checking = undefined;
          resolve(result);
        }, (error) => {
          this.abort(toError(error));
          reject(error);
        });
      });
      // The engine starts on the next tick, and takes nothing before.
      nextTurn().then(() => this.#receive());
    });
  }

  read(): Promise<Uint8Array | null> {
    const received = this.#received;
    if (received !== undefined) {
      this.#received = undefined;
      return Promise.resolve(received);
    }
    if (this.#readEnd === "clean") return Promise.resolve(null);
    if (this.#readEnd !== undefined) return Promise.reject(this.#readEnd);
    return new Promise((resolve, reject) => {
      this.#reader = { resolve, reject };
      this.#receive();
    });
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#writeError !== undefined) return Promise.reject(this.#writeError);
    if (bytes.length === 0) return Promise.resolve();
    if (bytes.length > SLICE) return this.#writeSlices(bytes);
    return new Promise((resolve, reject) => {
      this.#writer = { resolve, reject };
      this.#encrypted = false;
      this.socket.write(bytes, this.#onEncrypted);
    });
  }

  closeWrite(): Promise<void> {
    return this.#writeEnded ??= this.#sendCloseNotify();
  }

  close(): void {
    this.#received = undefined;
    if (this.#state !== "open") return;
    // Tells the peer that nothing was cut off, if that is so.
    if (this.#writer === undefined && this.#writeError === undefined) {
      this.socket.end();
    }
    this.#shut(closedError());
  }

  /** Closes without another byte to the peer. */
  abort(error: Error): void {
    this.#shut(error);
    this.#release();
  }

  ref(): void {
    this.#inner.ref();
  }

  unref(): void {
    this.#inner.unref();
  }

  async #receive(): Promise<void> {
    if (this.#receiving) return;
    this.#receiving = true;
    try {
      while (this.#reader !== undefined || this.#handshake !== undefined) {
        const records = await this.#inner.read();
        if (this.#readEnd !== undefined) return;
        if (records === null) {
          // The engine takes a tick to report a close_notify that it has read.
          await nextTurn();
          return this.#endReading(truncated(this.#handshake !== undefined));
        }
        this.#feed(records);
      }
    } catch (error) {
      this.abort(toError(error));
    } finally {
      this.#receiving = false;
    }
  }

  /** Not by `push`, which might queue these lent bytes. The engine copies. */
  #feed(records: Uint8Array): void {
    while (this.#handshake !== undefined && records.length > HELLO_SLICE) {
      this.#wire.emit("data", records.subarray(0, HELLO_SLICE));
      records = records.subarray(HELLO_SLICE);
    }
    if (this.#state === "open") this.#wire.emit("data", records);
  }

  #onCleartext(chunk: Uint8Array): void {
    if (this.#state !== "open") return;
    // A plain view, because `slice` on the engine's Buffer would not copy.
    const bytes = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
    const reader = this.#reader;
    this.#reader = undefined;
    if (reader !== undefined) reader.resolve(bytes);
    else if (this.#received === undefined) this.#received = bytes;
    else this.#received = concat([this.#received, bytes]);
  }

  #endReading(end: Error | "clean"): void {
    if (this.#handshake !== undefined) return this.abort(truncated(true));
    this.#readEnd ??= end;
    if (this.#readEnd === "clean") this.#reader?.resolve(null);
    else this.#reader?.reject(this.#readEnd);
    this.#reader = undefined;
  }

  #send(records: Uint8Array, done: Callback): void {
    if (this.#state === "closed") return;
    if (this.#checking !== undefined) {
      this.#checking.then(() => this.#send(records, done));
      return;
    }
    this.#sending = true;
    this.#inner.write(records).then(() => {
      this.#sending = false;
      done();
      this.#settleWrite();
    }, (error) => {
      // Reading goes on: the peer may have answered before it closed.
      if (this.#handshake !== undefined) this.abort(toError(error));
      else this.#endWriting(toError(error));
    });
  }

  readonly #onEncrypted = (error?: Error | null): void => {
    if (error) return this.#endWriting(toTlsError(error));
    this.#encrypted = true;
    this.#settleWrite();
  };

  /** The engine may call a write done while its last records are under way. */
  #settleWrite(): void {
    if (!this.#encrypted || this.#sending) return;
    this.#writer?.resolve();
    this.#writer = undefined;
  }

  #endWriting(error: Error): void {
    this.#writeError ??= error;
    this.#writer?.reject(this.#writeError);
    this.#writer = undefined;
  }

  async #writeSlices(bytes: Uint8Array): Promise<void> {
    for (let start = 0; start < bytes.length; start += SLICE) {
      await this.write(bytes.subarray(start, start + SLICE));
    }
  }

  async #sendCloseNotify(): Promise<void> {
    // In a microtask the engine flushes before it can destroy itself.
    await undefined;
    if (this.#writeError !== undefined) throw this.#writeError;
    await new Promise<void>((resolve, reject) => {
      this.#writer = { resolve, reject };
      this.#writeError = new errors.BrokenPipe(
        "Cannot write: our direction is closed",
      );
      this.#encrypted = false;
      this.socket.end(this.#onEncrypted);
    });
    await this.#inner.closeWrite();
  }

  #shut(error: Error): void {
    if (this.#state !== "open") return;
    this.#state = "closing";
    this.#handshake?.reject(error);
    this.#handshake = undefined;
    this.#endReading(error);
    this.#endWriting(error);
    // The engine flushes in a microtask, and a socket writes what fits at once.
    queueMicrotask(() => this.#release());
  }

  #release(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#inner.close();
    this.socket.destroy();
  }
}

function truncated(inHandshake: boolean): Error {
  return inHandshake
    ? new TlsError("The peer closed during the TLS handshake", {
      code: "ECONNRESET",
    })
    : new errors.UnexpectedEof("The peer closed without ending TLS");
}

function toTlsError(cause: Error & { code?: string }): TlsError {
  return new TlsError(cause.message, { cause, code: cause.code });
}
