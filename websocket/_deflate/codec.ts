/**
 * Compressing and inflating messages (RFC 7692 §7.2).
 *
 * A zlib stream holds up to 300 KiB, so only the sockets that used one lately
 * keep it. A compressor may forget its context whenever it likes. An inflater
 * may not, so its window is kept beside it, and fed to the next stream.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { concat, EMPTY } from "../../_internal/bytes.ts";
import { join, StreamCache, ZlibStream } from "./zlib.ts";
import { fault, tooBig, WebSocketError } from "../errors.ts";
import type {
  ActiveExtension,
  ExtensionContext,
  MessageReader,
  MessageWriter,
} from "../extension.ts";
import { Rsv } from "../frame.ts";

/** The terms on which one side compresses. */
interface Direction {
  readonly bits: number;
  readonly forgets: boolean;
}

interface DeflateSettings {
  readonly server: Direction;
  readonly client: Direction;
  readonly threshold: number;
  readonly level: number;
}

/** How a flush ends, which is left off the wire. */
const TAIL = Uint8Array.of(0, 0, 0xff, 0xff);
/** An empty block, less that tail (§7.2.3.6). */
const EMPTY_BLOCK = Uint8Array.of(0);
/** Each final block restarts zlib, so a message may not be made of them. */
const MAX_FINAL_BLOCKS = 16;

const deflaters = new StreamCache(256);
const inflaters = new StreamCache(1024);

/** The last bytes that were inflated. It grows as they come. */
class Window {
  readonly #size: number;
  #bytes = EMPTY;
  #length = 0;

  constructor(bits: number) {
    this.#size = 2 ** bits;
  }

  push(bytes: Uint8Array): void {
    if (bytes.length > this.#size) bytes = bytes.subarray(-this.#size);
    const kept = Math.min(this.#length, this.#size - bytes.length);
    this.#bytes.copyWithin(0, this.#length - kept, this.#length);
    this.#length = kept + bytes.length;
    if (this.#length > this.#bytes.length) {
      const larger = new Uint8Array(Math.min(this.#size, this.#length * 2));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes.set(bytes, kept);
  }

  /** A stream that has read these bytes, as a stored block (RFC 1951 §3.2.4). */
  resume(): ZlibStream {
    const stream = ZlibStream.inflate();
    const size = this.#length;
    stream.run(Uint8Array.of(0, size, size >> 8, ~size, ~size >> 8), ignore);
    if (size > 0) stream.run(this.#bytes.subarray(0, size), ignore);
    return stream;
  }
}

export class DeflateExtension implements ActiveExtension {
  readonly rsv = Rsv.RSV1;
  readonly #settings: DeflateSettings;

  constructor(settings: DeflateSettings) {
    this.#settings = settings;
  }

  wrapReader(next: MessageReader, context: ExtensionContext): MessageReader {
    const peer = context.role === "server" ? "client" : "server";
    const { bits, forgets } = this.#settings[peer];
    const window = new Window(bits);
    return (message) => {
      // §6: each message says for itself, and a plain one is not in the window.
      if ((message.rsv & Rsv.RSV1) === 0) return next(message);
      const payload = this.#inflate(
        message.payload,
        forgets ? new Window(bits) : window,
        context.maxMessageSize,
      );
      next({ isText: message.isText, rsv: message.rsv ^ Rsv.RSV1, payload });
    };
  }

  wrapWriter(next: MessageWriter, { role }: ExtensionContext): MessageWriter {
    const { threshold, level, [role]: { bits, forgets } } = this.#settings;
    const create = () => ZlibStream.deflate(bits, level);
    const deflate = (plain: Uint8Array) =>
      plain.length === 0 ? EMPTY : deflaters.get(this, create).transform(plain);
    return (message) => {
      const { payload: plain, first, fin, cache } = message;
      if (!message.compress || first && fin && plain.length < threshold) {
        return next(message);
      }
      let payload: Uint8Array;
      if (cache === undefined) {
        payload = deflate(plain);
      } else {
        // Without a context it is right whatever the peer's window holds.
        deflaters.drop(this);
        const key = `permessage-deflate ${bits} ${level}`;
        cache.set(key, payload = cache.get(key) ?? deflate(plain));
      }
      if (fin && forgets) deflaters.drop(this);
      if (fin) {
        payload = payload.length > TAIL.length
          ? payload.subarray(0, -TAIL.length)
          : EMPTY_BLOCK;
      }
      const rsv = first ? message.rsv | Rsv.RSV1 : message.rsv;
      next({ ...message, rsv, payload, cache: undefined });
    };
  }

  close(): void {
    deflaters.drop(this);
    inflaters.drop(this);
  }

  #inflate(data: Uint8Array, window: Window, limit: number): Uint8Array {
    const parts: Uint8Array[] = [];
    let size = 0;
    const collect = (bytes: Uint8Array) => {
      if ((size += bytes.length) > limit) throw tooBig(limit);
      parts.push(bytes.slice());
      window.push(bytes);
    };
    let input: Uint8Array = concat([data, TAIL]);
    for (let finals = 0; input.length > TAIL.length; finals++) {
      if (finals > MAX_FINAL_BLOCKS) {
        throw fault(1009, "a compressed message has too many final blocks");
      }
      let left: number;
      try {
        left = inflaters.get(this, () => window.resume()).run(input, collect);
      } catch (error) {
        // The error's stack trace holds `collect`, and through it these.
        parts.length = 0;
        if (error instanceof WebSocketError) throw error;
        throw fault(1007, "a compressed message is corrupt");
      }
      // §7.2.3.4: zlib ends at a final block, but the context goes on.
      if (left > 0) inflaters.drop(this);
      input = input.subarray(input.length - left);
    }
    return join(parts);
  }
}
