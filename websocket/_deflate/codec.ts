/**
 * permessage-deflate on one socket (RFC 7692 §7.2).
 *
 * When it is the extension nearest to the wire, as it nearly always is, the
 * socket uses `inflater` and `wrapWriterInSteps`, which never hold the event
 * loop for long. Otherwise each message is done in one go.
 *
 * @module
 */
import { EMPTY } from "../../_internal/bytes.ts";
import { Gatherer } from "../_connection/gatherer.ts";
import { tooBig } from "../errors.ts";
import type {
  ActiveExtension,
  ExtensionContext,
  MessageReader,
  MessageWriter,
  OutgoingPayload,
} from "../extension.ts";
import { type Role, Rsv } from "../frame.ts";
import { Compression, COMPRESSION_STEP, deflaters } from "./compression.ts";
import { Inflater, TAIL } from "./inflater.ts";
import { ZlibStream } from "./zlib.ts";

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

/**
 * Keeps a frame's place in the output while `message.payload` is compressed.
 * Gives the function that takes the result.
 */
export type DeferFrame = (
  message: OutgoingPayload,
) => (payload: Uint8Array) => void;

/** An empty block, less the tail of a flush (§7.2.3.6). */
const EMPTY_BLOCK = Uint8Array.of(0);

/** The compressions of each `PreparedMessage`, by the keys of its cache. */
const shared = new WeakMap<object, Map<string, Compression>>();

export class DeflateExtension implements ActiveExtension {
  readonly rsv = Rsv.RSV1;
  readonly #settings: DeflateSettings;
  #inflater: Inflater | undefined;
  /** Each cancels a compression that this socket waits for. */
  #cancels: Set<() => void> | undefined;

  constructor(settings: DeflateSettings) {
    this.#settings = settings;
  }

  /** For the messages that this role receives. */
  inflater(role: Role): Inflater {
    const peer = this.#settings[role === "server" ? "client" : "server"];
    return this.#inflater ??= new Inflater(peer.bits, peer.forgets);
  }

  wrapReader(next: MessageReader, context: ExtensionContext): MessageReader {
    const inflater = this.inflater(context.role);
    return (message) => {
      // §6: each message says for itself, and a plain one is not in the window.
      if ((message.rsv & Rsv.RSV1) === 0) return next(message);
      const payload = inflate(
        inflater,
        message.payload,
        context.maxMessageSize,
      );
      next({ isText: message.isText, rsv: message.rsv ^ Rsv.RSV1, payload });
    };
  }

  wrapWriter(next: MessageWriter, { role }: ExtensionContext): MessageWriter {
    return this.wrapWriterInSteps(next, role, undefined);
  }

  wrapWriterInSteps(
    next: MessageWriter,
    role: Role,
    defer: DeferFrame | undefined,
  ): MessageWriter {
    const { threshold, level, [role]: { bits, forgets } } = this.#settings;
    const key = `permessage-deflate ${bits} ${level}`;
    const create = () => ZlibStream.deflate(bits, level);
    return (message) => {
      const { isText, payload: plain, first, fin, compress, cache } = message;
      if (!compress || first && fin && plain.length < threshold) {
        return next(message);
      }
      const rsv = first ? message.rsv | Rsv.RSV1 : message.rsv;
      let deflated = cache?.get(key);
      const isLarge = deflated === undefined && plain.length > COMPRESSION_STEP;
      // These start with no context, and the next message must not use a stale one.
      if (cache !== undefined || isLarge) deflaters.drop(this);
      if (isLarge && defer !== undefined) {
        const fill = defer({ ...message, rsv });
        return this.#await(compressionOf(message, key, create), (deflated) => {
          cache?.set(key, deflated);
          fill(fin ? withoutTail(deflated) : deflated);
        });
      }
      if (deflated === undefined) {
        deflated = plain.length === 0
          ? EMPTY
          : deflaters.get(this, create).transform(plain);
        cache?.set(key, deflated);
      }
      if (fin && forgets) deflaters.drop(this);
      const payload = fin ? withoutTail(deflated) : deflated;
      next({ isText, rsv, payload, first, fin, compress });
    };
  }

  close(): void {
    deflaters.drop(this);
    this.#inflater?.close();
    for (const cancel of this.#cancels ?? []) cancel();
    this.#cancels = undefined;
  }

  #await(compression: Compression, use: (deflated: Uint8Array) => void): void {
    const cancels = this.#cancels ??= new Set();
    const cancel = compression.wait((deflated) => {
      cancels.delete(cancel);
      use(deflated);
    });
    cancels.add(cancel);
  }
}

function compressionOf(
  { payload, cache }: OutgoingPayload,
  key: string,
  create: () => ZlibStream,
): Compression {
  if (cache === undefined) return new Compression(payload, create);
  const known = shared.get(cache) ?? new Map<string, Compression>();
  const compression = known.get(key) ?? new Compression(payload, create);
  shared.set(cache, known.set(key, compression));
  return compression;
}

function withoutTail(deflated: Uint8Array): Uint8Array {
  return deflated.length > TAIL.length
    ? deflated.subarray(0, -TAIL.length)
    : EMPTY_BLOCK;
}

function inflate(
  inflater: Inflater,
  input: Uint8Array,
  limit: number,
): Uint8Array {
  const message = new Gatherer();
  const collect = (bytes: Uint8Array) => {
    if (message.length + bytes.length > limit) throw tooBig(limit);
    message.append(bytes);
  };
  try {
    while (input.length > 0) {
      collect(inflater.step(input, Infinity));
      input = input.subarray(inflater.consumed);
    }
    do collect(inflater.finish(Infinity)); while (inflater.hasMore);
    return message.takeBytes();
  } finally {
    // An error's stack trace holds `collect`, and through it these bytes.
    message.clear();
  }
}
