import { ignore } from "../_internal/async.ts";
import type { ByteStream, Transport } from "../_internal/connection.ts";
import { closedError } from "./_support.ts";

/** Direct reads and writes over a pair of Web Streams. */
export class StreamTransport implements Transport {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  #failWrite: ((error: Error) => void) | undefined;
  #writeEnded: Promise<void> | undefined;
  #closed = false;

  constructor({ readable, writable }: ByteStream) {
    this.#reader = readable.getReader();
    this.#writer = writable.getWriter();
  }

  async read(): Promise<Uint8Array | null> {
    while (true) {
      const { done, value } = await this.#reader.read();
      if (this.#closed) throw closedError();
      if (done) return null;
      if (!(value instanceof Uint8Array)) {
        throw new TypeError("Cannot read: a chunk is not a Uint8Array");
      }
      if (value.length > 0) return value;
    }
  }

  write(bytes: Uint8Array): Promise<void> {
    // A copy, because a sink may keep its chunk after the write has settled.
    return this.#untilClosed(() => this.#writer.write(new Uint8Array(bytes)));
  }

  closeWrite(): Promise<void> {
    return this.#writeEnded ??= this.#untilClosed(() => this.#writer.close());
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#reader.cancel().catch(ignore);
    if (this.#failWrite === undefined) {
      // As on a socket, what was written still arrives.
      this.#writer.close().catch(ignore);
    } else {
      this.#writer.abort(closedError()).catch(ignore);
      this.#failWrite(closedError());
    }
  }

  /** Aborting a stream waits for a blocked sink, and `close` must not. */
  async #untilClosed(start: () => Promise<void>): Promise<void> {
    if (this.#closed) throw closedError();
    try {
      await new Promise<void>((resolve, reject) => {
        this.#failWrite = reject;
        start().then(resolve, reject);
      });
    } finally {
      this.#failWrite = undefined;
    }
  }
}
