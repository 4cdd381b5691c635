import { ignore, toError } from "../../_internal/async.ts";
import { nextTurn } from "../../_internal/turn.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { Fields } from "../../http/fields.ts";
import { type Compression, decompress } from "./compression.ts";
import { decodeEndStream } from "./connect_status.ts";
import { MalformedMessage } from "./formats.ts";
import {
  BareSplitter,
  COMPRESSED,
  END_STREAM,
  FrameSplitter,
  limitFor,
  type Splitter,
  TRAILERS,
} from "./framing.ts";
import { parseTrailers, TextBodyDecoder } from "./web.ts";
import type { Codec } from "../codec.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

/** Messages to inflate in a row before other connections get a turn. */
const INFLATIONS_PER_TURN = 32;

export type Body = Pick<Exchange, "poll" | "read">;

export interface BodyFormat {
  readonly compression: Compression;
  readonly limit: number;
  /** Whether it is in base64. */
  readonly text: boolean;
  /** Whether its last frame holds trailers: gRPC-Web's, or Connect's JSON. */
  readonly trailers: boolean | "connect";
  /** Whether all of it is one message without a frame: unary Connect. */
  readonly bare?: boolean;
}

/** Takes messages from a body, which it reads no further ahead than it must. */
export class MessageReader {
  /** The status and trailers of the last frame, as gRPC's fields. */
  trailers: Fields | undefined = undefined;
  /** Set when nothing more is wanted, to save work that is still queued. */
  abandoned = false;
  readonly #body: Body;
  readonly #format: BodyFormat;
  readonly #frames: Splitter;
  readonly #text: TextBodyDecoder | undefined;
  #started = false;
  #ended = false;
  #inflating: Promise<Uint8Array | undefined> | undefined = undefined;
  #inflations = 0;
  #only: Uint8Array | undefined = undefined;

  constructor(body: Body, format: BodyFormat) {
    this.#body = body;
    this.#format = format;
    const { trailers, limit } = format;
    const last = trailers === "connect" ? END_STREAM : trailers ? TRAILERS : 0;
    this.#frames = format.bare
      ? new BareSplitter(limit, format.compression !== "identity")
      : new FrameSplitter(limit, COMPRESSED | last);
    this.#text = format.text ? new TextBodyDecoder() : undefined;
  }

  /** The next message, `null` at the end, or `undefined` if that takes a wait. */
  poll(): Uint8Array | null | undefined {
    while (this.#inflating === undefined) {
      let payload = this.#frames.next();
      if (payload === undefined && this.#ended) {
        this.#text?.end();
        payload = this.#frames.end();
        if (payload === undefined) return null;
      }
      if (payload !== undefined) {
        const message = this.#open(payload);
        if (message !== undefined) return message;
      } else {
        const chunk = this.#body.poll();
        if (chunk === undefined) return undefined;
        this.#take(chunk);
      }
    }
    return undefined;
  }

  /** The next message, or `null` at the end. One read at a time. */
  async read(): Promise<Uint8Array | null> {
    while (true) {
      const message = this.poll();
      if (message !== undefined) return message;
      if (this.#inflating === undefined) {
        this.#take(await this.#body.read());
        continue;
      }
      const inflated = await this.#inflating;
      this.#inflating = undefined;
      if (inflated !== undefined) return inflated;
    }
  }

  /**
   * Reads to the end a body that may hold at most one message. No promise is
   * made if all of it is at hand, as it mostly is.
   */
  only(): Uint8Array | undefined | Promise<Uint8Array | undefined> {
    for (let message; (message = this.poll()) !== null; this.#keep(message)) {
      if (message === undefined) return this.#awaitOnly();
    }
    return this.#only;
  }

  /** Waits for the first byte or the end. Call it before any read. */
  async isEmpty(): Promise<boolean> {
    this.#take(await this.#body.read());
    return !this.#started;
  }

  async #awaitOnly(): Promise<Uint8Array | undefined> {
    for (let message; (message = await this.read());) this.#keep(message);
    return this.#only;
  }

  #keep(message: Uint8Array): void {
    if (this.#only !== undefined) throw wrongCount("several");
    this.#only = message;
  }

  #take(chunk: Uint8Array | null): void {
    if (chunk === null) return void (this.#ended = true);
    this.#started = true;
    this.#frames.push(this.#text ? this.#text.push(chunk) : chunk);
  }

  #open(payload: Uint8Array): Uint8Array | undefined {
    const { flags } = this.#frames;
    if (this.trailers !== undefined) throw malformed("it follows the trailers");
    if (flags === 0) return payload;
    const { compression, limit } = this.#format;
    let opened: Uint8Array | Promise<Uint8Array> = payload;
    if (flags & COMPRESSED) {
      if (compression === "identity") {
        throw malformed("it is compressed, but no header says how");
      }
      const most = limitFor(flags, limit);
      opened = decompress(payload, compression, most, () => !this.abandoned);
    }
    if (opened instanceof Uint8Array) {
      if (++this.#inflations % INFLATIONS_PER_TURN !== 0) {
        return this.#deliver(flags, opened);
      }
      const message = opened;
      opened = nextTurn().then(() => message);
    }
    this.#inflating = opened.then((bytes) => this.#deliver(flags, bytes));
    this.#inflating.catch(ignore);
    return undefined;
  }

  /** Gives a message, and keeps a last frame as the trailers. */
  #deliver(flags: number, bytes: Uint8Array): Uint8Array | undefined {
    if (flags <= COMPRESSED) return bytes;
    this.trailers = flags & TRAILERS
      ? parseTrailers(bytes)
      : decodeEndStream(bytes);
    return undefined;
  }
}

/**
 * Runs a codec. Its complaint is the `cause`, which no peer gets to see, unless
 * it is a {@linkcode MalformedMessage}.
 */
export function deserialize<Message>(
  codec: Codec<Message, never>,
  bytes: Uint8Array,
  code: Status = Status.INTERNAL,
): Message {
  try {
    return codec.deserialize(bytes);
  } catch (error) {
    if (error instanceof GrpcError) throw error;
    const why = error instanceof MalformedMessage ? `: ${error.message}` : "";
    throw new GrpcError(code, `Cannot deserialize message${why}`, {
      cause: toError(error),
    });
  }
}

/** gRPC's table of status codes gives UNIMPLEMENTED for this, on both sides. */
export function wrongCount(count: "none" | "several"): GrpcError {
  return new GrpcError(
    Status.UNIMPLEMENTED,
    `Cannot receive message: the method has one, and the peer sent ${count}`,
  );
}

function malformed(why: string): GrpcError {
  return new GrpcError(Status.INTERNAL, `Cannot receive message: ${why}`);
}
