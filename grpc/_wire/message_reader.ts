import { ignore, toError } from "../../_internal/async.ts";
import {
  gainOf,
  type InflationAccount,
} from "../../_internal/inflation_account.ts";
import {
  type MemoryAccount,
  SMALL_MESSAGE,
} from "../../_internal/memory_budget.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import type { Exchange } from "../../http/exchange.ts";
import type { Fields } from "../../http/fields.ts";
import { memoryAccount } from "../../http/internal.ts";
import type { Codec } from "../codec.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import {
  type Compression,
  inflateAtOnce,
  inflateInSteps,
  mostInflated,
} from "./compression.ts";
import { decodeEndStream } from "./connect_status.ts";
import { cancelled, quietIfPromise } from "./failures.ts";
import { MalformedMessage } from "./json.ts";
import { COMPRESSED, END_STREAM, TRAILERS } from "./framing.ts";
import { bytesFor, ownBytes } from "./own_bytes.ts";
import {
  BareSplitter,
  FrameSplitter,
  limitFor,
  type Splitter,
} from "./splitters.ts";
import { sliceIsSpent } from "./time_slice.ts";
import { parseTrailers, TextBodyDecoder } from "./web.ts";

/** A stream looks at the clock after this many messages and chunks. */
const STEPS_PER_LOOK = 16;

export type Body =
  & Pick<Exchange, "poll" | "read">
  & Partial<Pick<Exchange, "completed">>;

export interface BodyFormat {
  readonly compression: Compression;
  /** The most bytes in a message, before and after inflating. */
  readonly limit: number;
  /** Whether it is in base64. */
  readonly text: boolean;
  /** Whether its last frame holds trailers: gRPC-Web's, or Connect's JSON. */
  readonly trailers: boolean | "connect";
  /** Whether all of it is one message without a frame: unary Connect. */
  readonly bare?: boolean | undefined;
  /** Where to count what messages gain by inflating. The reader closes it. */
  readonly inflation?: InflationAccount | undefined;
}

/**
 * Takes messages from a body, and reads only while one is being asked for.
 *
 * `poll` does all the work that needs no waiting: chunks go to a splitter, and
 * payloads are inflated. It gives `undefined` when it needs more of the body, or
 * when it has set `#wait`, which `read` awaits before it polls again. There are
 * three reasons to wait: the connection's memory budget has no room, the turn's
 * time slice is spent, or a large message is being inflated.
 *
 * A large message is charged to the budget from its first byte until it is
 * handed over. The charge is also dropped when reading fails or is abandoned.
 * What a message gained by inflating is counted for longer: until the next one,
 * the end of a stream of them, or `abandoned`.
 */
export class MessageReader {
  /** The status and trailers of the last frame, as gRPC's fields. */
  trailers: Fields | undefined = undefined;
  readonly #body: Body;
  readonly #format: BodyFormat;
  readonly #connection: object | undefined;
  readonly #frames: Splitter;
  readonly #text: TextBodyDecoder | undefined;
  #started = false;
  #ended = false;
  #abandoned = false;
  #steps = 0;
  #wait: Promise<void> | undefined = undefined;
  /** A whole payload that waits for its turn to be inflated. */
  #compressed: Uint8Array | undefined = undefined;
  /** The result of inflating in steps, for the next `poll`. */
  #inflated: Uint8Array | undefined = undefined;
  /** The size of the last payload before inflating. */
  #wireSize = 0;
  #account: MemoryAccount | undefined = undefined;
  #failWait: ((error: unknown) => void) | undefined = undefined;
  /** Whether `only` is reading, and the message that it holds. */
  #single = false;
  #only: Uint8Array | undefined = undefined;

  /** Give the `connection` for its budget if the body is not an exchange. */
  constructor(body: Body, format: BodyFormat, connection?: object) {
    this.#body = body;
    this.#format = format;
    this.#connection = connection;
    const { trailers, limit } = format;
    const last = trailers === "connect" ? END_STREAM : trailers ? TRAILERS : 0;
    this.#frames = format.bare
      ? new BareSplitter(limit, format.compression !== "identity")
      : new FrameSplitter(limit, COMPRESSED | last);
    this.#text = format.text ? new TextBodyDecoder() : undefined;
  }

  /** Set it when nothing more is wanted. That frees memory and queued work. */
  set abandoned(abandoned: true) {
    this.#abandoned = abandoned;
    this.#only = undefined;
    this.#account?.close();
    this.stopCounting();
  }

  /** The stream has ended, so what its messages gained counts no more. */
  stopCounting(): void {
    this.#format.inflation?.close();
  }

  /** The next message, `null` at the end, or `undefined` if that takes a wait. */
  poll(): Uint8Array | null | undefined {
    try {
      const message = this.#advance();
      // The sole message stays charged, or a peer could park one on each stream.
      if (message === null || (message && !this.#single)) {
        this.#account?.settle();
      }
      const { inflation } = this.#format;
      if (inflation && message) this.#countGain(inflation, message);
      else if (message === null && !this.#single) this.stopCounting();
      return message;
    } catch (error) {
      this.abandoned = true;
      throw error;
    }
  }

  /** The next message, or `null` at the end. One read at a time. */
  async read(): Promise<Uint8Array | null> {
    try {
      while (true) {
        const message = this.poll();
        if (message !== undefined) return message;
        if (this.#wait === undefined) this.#take(await this.#body.read());
        else await this.#wait;
        this.#wait = undefined;
      }
    } catch (error) {
      this.abandoned = true;
      throw error;
    }
  }

  /**
   * Reads to the end a body that may hold at most one message. No promise is
   * made if all of it is at hand, as it mostly is.
   */
  only(): Uint8Array | undefined | Promise<Uint8Array | undefined> {
    this.#single = true;
    for (let message; (message = this.poll()) !== null; this.#keep(message)) {
      if (message === undefined) return this.#awaitOnly();
    }
    return this.#takeOnly();
  }

  /** Waits for the first byte or the end. Call it before any read. */
  async isEmpty(): Promise<boolean> {
    this.#take(await this.#body.read());
    return !this.#started;
  }

  async #awaitOnly(): Promise<Uint8Array | undefined> {
    // The body may refill the message's chunk when it is read again.
    for (let message; (message = await this.read());) {
      this.#keep(ownBytes(message));
    }
    return this.#takeOnly();
  }

  #keep(message: Uint8Array): void {
    if (this.#only === undefined) return void (this.#only = message);
    this.abandoned = true;
    throw wrongCount("several");
  }

  #countGain(inflation: InflationAccount, message: Uint8Array): void {
    const gain = gainOf(this.#wireSize, message.length);
    const why = gain > 0 ? inflation.refusal : undefined;
    if (why === undefined) return inflation.hold(gain);
    throw new GrpcError(
      Status.RESOURCE_EXHAUSTED,
      `Cannot receive message: ${why}`,
    );
  }

  /** The bytes must not stay alive for as long as a slow handler runs. */
  #takeOnly(): Uint8Array | undefined {
    const message = this.#only;
    this.#only = undefined;
    return message;
  }

  #advance(): Uint8Array | null | undefined {
    while (this.#wait === undefined) {
      const costly = this.#compressed !== undefined ||
        ++this.#steps % STEPS_PER_LOOK === 0;
      if (costly && sliceIsSpent()) {
        this.#wait = socketsPolled();
        break;
      }
      if (this.#compressed !== undefined || this.#inflated !== undefined) {
        const bytes = this.#inflated ?? this.#inflate(this.#compressed!);
        this.#compressed = this.#inflated = undefined;
        if (bytes !== undefined && !this.#endsBody(bytes)) return bytes;
        continue;
      }
      let payload = this.#frames.next(this.#reserve);
      if (payload === undefined && this.#frames.blocked) {
        this.#wait = this.#room();
      } else if (payload === undefined && !this.#ended) {
        const chunk = this.#body.poll();
        if (chunk === undefined) break;
        this.#take(chunk);
      } else {
        if (payload === undefined) this.#text?.end();
        payload ??= this.#frames.end();
        if (payload === undefined) return null;
        if (this.#isReady(payload)) return payload;
      }
    }
    return undefined;
  }

  #take(chunk: Uint8Array | null): void {
    if (chunk === null) return void (this.#ended = true);
    this.#started = true;
    this.#frames.push(this.#text ? this.#text.push(chunk) : chunk);
  }

  /** Whether a payload is a message as it is. Any other is kept. */
  #isReady(payload: Uint8Array): boolean {
    if (this.trailers !== undefined) throw malformed("it follows the trailers");
    this.#wireSize = payload.length;
    if (!(this.#frames.flags & COMPRESSED)) return !this.#endsBody(payload);
    if (this.#format.compression === "identity") {
      throw malformed("it is compressed, but no header says how");
    }
    this.#compressed = payload;
    return false;
  }

  /** Takes the trailers from a last frame, and says whether it was one. */
  #endsBody(bytes: Uint8Array): boolean {
    const { flags } = this.#frames;
    if (flags <= COMPRESSED) return false;
    this.trailers = flags & TRAILERS
      ? parseTrailers(bytes)
      : decodeEndStream(bytes);
    return true;
  }

  /** Gives a small message, and starts on a large one. */
  #inflate(payload: Uint8Array): Uint8Array | undefined {
    const limit = limitFor(this.#frames.flags, this.#format.limit);
    const small = inflateAtOnce(payload, this.#format.compression, limit);
    if (small !== undefined) return small;
    (this.#wait = this.#inflateLarge(payload, limit)).catch(ignore);
    return undefined;
  }

  async #inflateLarge(payload: Uint8Array, limit: number): Promise<void> {
    const wanted = () => !this.#abandoned;
    // The output exists twice while its buffer grows.
    const size = payload.length + 2 * mostInflated(payload, limit);
    while (wanted() && !this.#reserve(size)) await this.#room();
    const { compression } = this.#format;
    this.#inflated = await inflateInSteps(payload, compression, limit, wanted);
  }

  readonly #reserve = (size: number): boolean => {
    const total = size + (this.#only?.length ?? 0);
    if (total <= SMALL_MESSAGE) return true;
    if (this.#abandoned) throw cancelled();
    this.#account ??= memoryAccount(this.#connection ?? this.#body);
    return this.#account.reserve(total);
  };

  /** Waits for the budget, or rejects if the exchange fails meanwhile. */
  #room(): Promise<void> {
    const room = new Promise<void>((resolve, reject) => {
      this.#account!.room().then(resolve);
      if (this.#failWait === undefined) {
        this.#body.completed?.catch((error) => this.#failWait!(error));
      }
      this.#failWait = reject;
    });
    room.catch(ignore);
    return room;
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
    return quietIfPromise(codec.deserialize(bytesFor(codec, bytes)));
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
