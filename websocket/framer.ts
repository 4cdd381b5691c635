import { abortable, ignore } from "../_internal/async.ts";
import type { ByteStream, Connection } from "../_internal/connection.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { InputBuffer } from "../_internal/buffers/input_buffer.ts";
import { toConnection } from "../endpoint/to_connection.ts";
import { StateError } from "../http/errors.ts";
import { FrameHeader } from "./_frames/header.ts";
import { randomKey } from "./_frames/mask.ts";
import { checkRole, resolveSettings } from "./_connection/settings.ts";
import { fault, WebSocketError } from "./errors.ts";
import {
  encodeFrame,
  type Frame,
  type FrameInit,
  readFrame,
  type Role,
} from "./frame.ts";

/** Options of a {@linkcode Framer} and of the frame streams. */
export interface FramerOptions {
  /** Our end, which decides who must mask. */
  role: Role;
  /** The most bytes in the payload of a frame that is read. Default 32 MiB. */
  maxFrameSize?: number;
}

/** Cuts lent bytes into whole frames. */
class FrameSplitter {
  readonly input = new InputBuffer();
  readonly #header = new FrameHeader();
  readonly #fromClient: boolean;
  readonly #limit: number;

  constructor(options: FramerOptions) {
    checkGuardedOptions(options, {
      owner: "a frame reader",
      guards: ["role", "maxFrameSize"],
      aliases: { maxPayload: "maxFrameSize" },
    });
    const { role, maxFrameSize } = options;
    this.#fromClient = checkRole(role) === "server";
    this.#limit =
      resolveSettings({ maxMessageSize: maxFrameSize }).maxMessageSize;
  }

  next(): Frame | undefined {
    const { input } = this;
    const header = this.#header;
    if (header.read(input.bytes, input.start, input.end)) {
      header.checkMasking(this.#fromClient);
      if (header.length > this.#limit) {
        throw fault(1009, `a frame is larger than ${this.#limit} bytes`);
      }
      if (input.length >= header.size + header.length) {
        const frame = readFrame(header, input.bytes, input.start);
        input.start += header.size + header.length;
        return frame;
      }
    }
    input.keep();
  }

  end(): void {
    if (this.input.length === 0) return;
    throw new WebSocketError("lost", "Cannot read a frame: it is cut short");
  }
}

function encodeAs(role: Role, frame: FrameInit): Uint8Array {
  return encodeFrame(frame, role === "client" ? { mask: randomKey() } : {});
}

/**
 * Reads and writes frames on any byte stream, which it takes over. It knows
 * nothing of messages, and answers nothing by itself.
 *
 * @example
 * ```ts
 * import { memoryPair } from "@tercel/net/endpoint";
 * import { Framer, Opcode } from "@tercel/net/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * const [left, right] = memoryPair();
 * await using client = new Framer(left, { role: "client" });
 * await using server = new Framer(right, { role: "server" });
 * const sent = client.write({ opcode: Opcode.PING, payload: Uint8Array.of(1) });
 * assertEquals((await server.read())?.payload, Uint8Array.of(1));
 * await sent;
 * ```
 */
export class Framer implements AsyncIterable<Frame>, AsyncDisposable {
  readonly #connection: Connection;
  readonly #role: Role;
  readonly #splitter: FrameSplitter;
  /** The pending read. It is kept after an abort, so that no bytes are lost. */
  #bytes: Promise<Uint8Array | null> | undefined;
  #reading = false;
  #written: Promise<void> = Promise.resolve();

  /** Takes over a stream on which the handshake is done. */
  constructor(stream: ByteStream, options: FramerOptions) {
    this.#splitter = new FrameSplitter(options);
    this.#role = options.role;
    this.#connection = toConnection(stream);
  }

  /** The next frame, or `null` where the stream ends. One read at a time. */
  async read(options?: { signal?: AbortSignal }): Promise<Frame | null> {
    if (this.#reading) {
      throw new StateError("Cannot read a frame: another read is under way");
    }
    options?.signal?.throwIfAborted();
    this.#reading = true;
    try {
      while (true) {
        const frame = this.#splitter.next();
        if (frame !== undefined) return frame;
        this.#bytes ??= this.#connection.read();
        const bytes = await abortable(this.#bytes, options?.signal);
        if (bytes === null) break;
        this.#bytes = undefined;
        this.#splitter.input.push(bytes);
      }
      this.#splitter.end();
      return null;
    } finally {
      this.#reading = false;
    }
  }

  /** Writes a frame after those before it. The signal ends only the wait. */
  async write(
    frame: FrameInit,
    options?: { signal?: AbortSignal },
  ): Promise<void> {
    options?.signal?.throwIfAborted();
    const bytes = encodeAs(this.#role, frame);
    this.#written = this.#written.then(() => this.#connection.write(bytes));
    this.#written.catch(ignore);
    await abortable(this.#written, options?.signal);
  }

  /** Closes the stream at once, without a close frame. */
  close(): void {
    this.#connection.close();
  }

  /** Reads frames until the stream ends. */
  async *[Symbol.asyncIterator](): AsyncIterator<Frame> {
    for (let frame; (frame = await this.read()) !== null;) yield frame;
  }

  /** Closes the stream. */
  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return Promise.resolve();
  }
}

/** Turns the bytes that `role` receives into frames. */
export class FrameDecoderStream extends TransformStream<Uint8Array, Frame> {
  /** Errors with a `WebSocketError` at the first frame that is malformed. */
  constructor(options: FramerOptions) {
    const splitter = new FrameSplitter(options);
    super({
      transform(bytes, controller) {
        splitter.input.push(bytes);
        for (let frame; (frame = splitter.next());) controller.enqueue(frame);
      },
      flush: () => splitter.end(),
    });
  }
}

/** Turns frames into the bytes that `role` sends. */
export class FrameEncoderStream extends TransformStream<FrameInit, Uint8Array> {
  /** A client's encoder masks each frame with a fresh random key. */
  constructor(options: { role: Role }) {
    const role = checkRole(options.role);
    super({
      transform: (frame, controller) =>
        controller.enqueue(encodeAs(role, frame)),
    });
  }
}
