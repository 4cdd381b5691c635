/**
 * Compressing and inflating messages (RFC 7692 §7.2).
 *
 * All that DEFLATE carries from one message to the next is its window of recent
 * bytes. So each message gets a fresh zlib stream with that window as its
 * dictionary. That is synchronous, and between messages a socket holds 32 KiB a
 * direction at most, where a live zlib stream holds about 300.
 *
 * @module
 */
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { concat, EMPTY } from "../_internal/bytes.ts";
import { fault, tooBig } from "./errors.ts";
import type {
  ActiveExtension,
  ExtensionContext,
  MessageReader,
  MessageWriter,
} from "./extension.ts";
import { Rsv } from "./frame.ts";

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

/** The last bytes that were compressed. It grows as they come. */
class Window {
  readonly #size: number;
  #bytes = EMPTY;
  #length = 0;

  constructor(bits: number) {
    this.#size = 2 ** bits;
  }

  get dictionary(): Uint8Array | undefined {
    return this.#length > 0 ? this.#bytes.subarray(0, this.#length) : undefined;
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

  clear(): void {
    this.#bytes = EMPTY;
    this.#length = 0;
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
      const payload = inflate(message.payload, window, context.maxMessageSize);
      if (forgets) window.clear();
      next({ isText: message.isText, rsv: message.rsv ^ Rsv.RSV1, payload });
    };
  }

  wrapWriter(next: MessageWriter, { role }: ExtensionContext): MessageWriter {
    const { threshold, level, [role]: { bits, forgets } } = this.#settings;
    const window = new Window(bits);
    return (message) => {
      const { payload: plain, first, fin, cache } = message;
      if (!message.compress || first && fin && plain.length < threshold) {
        return next(message);
      }
      let payload: Uint8Array | undefined;
      if (cache === undefined) {
        payload = deflate(plain, window.dictionary, bits, level);
      } else {
        // Without a dictionary it is right whatever the peer's window holds.
        const key = `permessage-deflate ${bits} ${level}`;
        payload = cache.get(key) ?? deflate(plain, undefined, bits, level);
        cache.set(key, payload);
      }
      if (fin && forgets) window.clear();
      else window.push(plain);
      if (fin) {
        payload = payload.length > TAIL.length
          ? payload.subarray(0, -TAIL.length)
          : EMPTY_BLOCK;
      }
      const rsv = first ? message.rsv | Rsv.RSV1 : message.rsv;
      next({ ...message, rsv, payload, cache: undefined });
    };
  }
}

function deflate(
  plain: Uint8Array,
  dictionary: Uint8Array | undefined,
  bits: number,
  level: number,
): Uint8Array {
  if (plain.length === 0) return EMPTY;
  return deflateRawSync(plain, {
    dictionary,
    level,
    // zlib has no window of 8 bits, but with 9 it looks back 250 bytes at most.
    windowBits: Math.max(bits, 9),
    finishFlush: constants.Z_SYNC_FLUSH,
  });
}

function inflate(data: Uint8Array, window: Window, limit: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let input: Uint8Array = concat([data, TAIL]);
  let room = limit;
  // §7.2.3.4: zlib stops at a final block, but the message may go on.
  while (input.length > TAIL.length) {
    if (parts.length > MAX_FINAL_BLOCKS) {
      throw fault(1009, "a compressed message has too many final blocks");
    }
    let result: { buffer: Uint8Array; engine: { bytesWritten: number } };
    try {
      result = inflateRawSync(input, {
        dictionary: window.dictionary,
        finishFlush: constants.Z_SYNC_FLUSH,
        maxOutputLength: Math.min(Math.floor(room) + 1, 2 ** 31 - 1),
        info: true,
      }) as unknown as typeof result;
    } catch (error) {
      throw (error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE"
        ? tooBig(limit)
        : fault(1007, "a compressed message is corrupt");
    }
    if ((room -= result.buffer.length) < 0) throw tooBig(limit);
    parts.push(result.buffer);
    window.push(result.buffer);
    input = input.subarray(result.engine.bytesWritten);
  }
  // A copy, because zlib's result is a view of a larger buffer.
  return concat(parts);
}
