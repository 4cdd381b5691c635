import { concat } from "../_internal/bytes.ts";
import { errors } from "../_runtime/errors.ts";
import { closedError } from "./_support.ts";

/** Bytes that may wait unread, as in a socket's buffer. */
const CAPACITY = 64 * 1024;

interface Pending<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/**
 * One direction of an in-memory connection. A write is copied into a buffer of
 * limited size, and waits while that is full. A read takes all of the buffer.
 */
export class MemoryPipe {
  #chunks: Uint8Array[] = [];
  #size = 0;
  #reader: Pending<Uint8Array | null> | undefined;
  #writer: (Pending<void> & { rest: Uint8Array }) | undefined;
  #readerClosed = false;
  #writerClosed = false;

  read(): Promise<Uint8Array | null> {
    return new Promise((resolve, reject) => {
      if (this.#readerClosed) throw closedError();
      if (this.#reader) throw new errors.Busy("Cannot read twice at once");
      this.#reader = { resolve, reject };
      this.#move();
    });
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#writerClosed || this.#readerClosed) throw brokenPipe();
      if (this.#writer) {
        throw new errors.Busy("Cannot write twice at once");
      }
      this.#writer = { resolve, reject, rest: bytes };
      this.#move();
    });
  }

  /** The reader still gets what was written before. */
  closeWriter(): void {
    this.#writerClosed = true;
    this.#writer?.reject(closedError());
    this.#writer = undefined;
    this.#move();
  }

  closeReader(): void {
    this.#readerClosed = true;
    this.#chunks = [];
    this.#reader?.reject(closedError());
    this.#writer?.reject(brokenPipe());
    this.#reader = this.#writer = undefined;
  }

  #move(): void {
    this.#fill();
    const reader = this.#reader;
    if (reader === undefined || (this.#size === 0 && !this.#writerClosed)) {
      return;
    }
    const chunks = this.#chunks;
    this.#reader = undefined;
    this.#chunks = [];
    this.#size = 0;
    reader.resolve(chunks.length > 1 ? concat(chunks) : chunks[0] ?? null);
    this.#fill();
  }

  #fill(): void {
    const writer = this.#writer;
    if (writer === undefined) return;
    const count = Math.min(writer.rest.length, CAPACITY - this.#size);
    if (count > 0) {
      this.#chunks.push(new Uint8Array(writer.rest.subarray(0, count)));
      this.#size += count;
      writer.rest = writer.rest.subarray(count);
    }
    if (writer.rest.length > 0) return;
    this.#writer = undefined;
    writer.resolve();
  }
}

function brokenPipe(): Error {
  return new errors.BrokenPipe("Cannot write: the connection is closed");
}
