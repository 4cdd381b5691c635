import {
  acquireBuffer,
  releaseBuffer,
} from "../_internal/buffers/buffer_pool.ts";
import { EMPTY } from "../_internal/bytes.ts";
import type { Address, Connection } from "../_internal/connection.ts";
import {
  createConnection,
  OWN_STEPS,
  type ReadResult,
  type SteppedTransport,
  type Steps,
} from "../_internal/create_connection.ts";
import type { BufferSocket, Socket } from "../_runtime/socket_types.ts";

const SMALL = 2 * 1024;
const MEDIUM = 16 * 1024;
const LARGE = 64 * 1024;
const HUGE = 256 * 1024;

/** A connection that reads and writes a socket directly. */
export function socketConnection(socket: Socket): Connection {
  const transport = socket.givesChunks ? socket : new SocketTransport(socket);
  return createConnection(transport, {
    localAddr: toAddress(socket.localAddr),
    remoteAddr: toAddress(socket.remoteAddr),
    tls: undefined,
  });
}

function toAddress(address: Address): Address {
  // Against its own types, Deno gives `null` for a Unix socket with no name.
  return address.transport === "unix"
    ? { transport: "unix", path: address.path ?? "" }
    : address;
}

class SocketTransport implements SteppedTransport, Steps {
  readonly #socket: BufferSocket;
  #buffer = EMPTY;
  #nextSize = SMALL;

  constructor(socket: BufferSocket) {
    this.#socket = socket;
  }

  get [OWN_STEPS](): Steps {
    return this;
  }

  read(): Promise<Uint8Array | null> {
    return this.startRead().then((count) => this.finishRead(count));
  }

  startRead(): Promise<number | null> {
    if (this.#buffer.length !== this.#nextSize) {
      releaseBuffer(this.#buffer);
      this.#buffer = acquireBuffer(this.#nextSize);
    }
    return this.#socket.read(this.#buffer);
  }

  finishRead(result: ReadResult): Uint8Array | null {
    const count = result as number | null;
    const buffer = this.#buffer;
    if (count === null) {
      // `close` cannot do this, since the caller may still be using the last bytes.
      releaseBuffer(buffer);
      this.#buffer = EMPTY;
      this.#nextSize = SMALL;
      return null;
    }
    // A read that does not fill the buffer has drained the socket. The next
    // read may hold its buffer for a long time, so it gets a smaller one.
    if (count < SMALL) this.#nextSize = SMALL;
    else if (count < buffer.length || count === SMALL) this.#nextSize = MEDIUM;
    else this.#nextSize = count < LARGE ? LARGE : HUGE;
    return buffer.subarray(0, count);
  }

  writeSome(bytes: Uint8Array): Promise<number> {
    return this.#socket.write(bytes);
  }

  // Not `async`, which would allocate a frame for each write.
  write(bytes: Uint8Array): Promise<void> {
    return this.#socket.write(bytes).then((written) =>
      written < bytes.length ? this.#writeRest(bytes, written) : undefined
    );
  }

  async #writeRest(bytes: Uint8Array, written: number): Promise<void> {
    while (written < bytes.length) {
      written += await this.#socket.write(bytes.subarray(written));
    }
  }

  closeWrite(): Promise<void> {
    return this.#socket.closeWrite();
  }

  close(): void {
    // Unlike `close`, this does not throw the second time.
    this.#socket[Symbol.dispose]();
  }

  ref(): void {
    this.#socket.ref();
  }

  unref(): void {
    this.#socket.unref();
  }
}
