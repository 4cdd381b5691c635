/**
 * Turns bytes into messages (RFC 6455 §5.4 and §6.2). It does no I/O.
 *
 * It alternates between a frame's header and its payload. A small message that
 * has arrived whole is read in one step. Any other is gathered as its bytes
 * come, through zlib if it is compressed. The receiver can stop between any two
 * steps, when the sink wants no more, or has no memory or time for the next.
 *
 * @module
 */
import { gainOf } from "../../_internal/inflation_account.ts";
import { InputBuffer } from "../../_internal/buffers/input_buffer.ts";
import { SMALL_MESSAGE } from "../../_internal/memory_budget.ts";
import { DeflateExtension } from "../_deflate/codec.ts";
import type { Inflater } from "../_deflate/inflater.ts";
import { FrameHeader, isControl } from "../_frames/header.ts";
import { copyMasked, rotateKey } from "../_frames/mask.ts";
import { decodeUtf8, Utf8Validator } from "../_frames/utf8.ts";
import { Gatherer } from "./gatherer.ts";
import { PIECE_SIZE } from "./pieces.ts";
import type { Settings } from "./settings.ts";
import { fault, tooBig } from "../errors.ts";
import {
  type ActiveExtension,
  type IncomingPayload,
  type MessageReader,
  reserveBits,
} from "../extension.ts";
import { type Frame, Opcode, readFrame, type Role, Rsv } from "../frame.ts";
import type { Message } from "../message.ts";

/** Where a {@linkcode Receiver} puts what it reads. */
export interface ReceiverSink {
  /** Whether to read on. When that turns true, call `Receiver.run`. */
  wantsFrames(): boolean;
  /** Whether the message under way may take this many bytes. If not, as above. */
  mayHold(size: number): boolean;
  /** Whether there is time for a costly step. If not, as above. */
  mayWork(): boolean;
  /** A step has inflated `input` bytes to `output`. */
  onInflated(input: number, output: number): void;
  /** `gain` is what counts of its growth by inflating. It may throw to refuse that. */
  onData(item: Message | Frame, size: number, gain?: number): void;
  onControl(frame: Frame): void;
}

/** The most that is allocated for a declared length before any of it arrives. */
const TRUSTED_LENGTH = 1024 * 1024;
/** A message up to this size is joined or decoded without a pause. */
const ONE_STEP = 1024 * 1024;
/** Short text is unmasked here, which saves it a buffer of its own. */
const scratch = new Uint8Array(16 * 1024);

/** The most compressed bytes in one step. The costliest take about 2 ms. */
const INFLATION_STEP = 8 * 1024;
/** So many frames in one read count as a costly step. */
const FRAMES_PER_STEP = 256;

export class Receiver {
  readonly #input = new InputBuffer();
  readonly #header = new FrameHeader();
  readonly #sink: ReceiverSink;
  readonly #settings: Settings;
  readonly #fromClient: boolean;
  readonly #reserved: number;
  readonly #reader: MessageReader | undefined;
  /** Whether an extension may have changed a message that has no RSV bit. */
  readonly #opaque: boolean;
  /** Set if compression is nearest to the wire, so that it can go in steps. */
  readonly #inflater: Inflater | undefined;
  readonly #message = new Gatherer();
  /** Frames since the last read or costly step. */
  #frames = 0;
  /** The bytes of the current data frame still to come, or -1 between frames. */
  #remaining = -1;
  /** The opcode of the current message, or CONTINUATION between messages. */
  #opcode: number = Opcode.CONTINUATION;
  #rsv = 0;
  /** Whether all of the message has come, and its pieces are being joined. */
  #isComplete = false;
  #validator: Utf8Validator | undefined;
  /** The payload bytes that the current message's frames have declared. */
  #declared = 0;

  constructor(
    sink: ReceiverSink,
    role: Role,
    settings: Settings,
    extensions: readonly ActiveExtension[],
  ) {
    this.#sink = sink;
    this.#settings = settings;
    this.#fromClient = role === "server";
    this.#reserved = reserveBits(extensions);
    this.#opaque = extensions.some((each) => each.wrapReader && !each.rsv);
    const nearest = extensions.at(-1);
    if (nearest instanceof DeflateExtension && settings.reassemble) {
      this.#inflater = nearest.inflater(role);
      extensions = extensions.slice(0, -1);
    }
    if (extensions.length === 0) return;
    const context = { role, maxMessageSize: settings.maxMessageSize };
    this.#reader = extensions.reduce<MessageReader>(
      (next, each) => each.wrapReader?.(next, context) ?? next,
      (message) => this.#deliver(message),
    );
  }

  /** Whether it holds part of a message. */
  get isGathering(): boolean {
    return this.#remaining >= 0 || this.#message.size > 0;
  }

  /**
   * Reads these lent bytes, after any left from before, for as long as the sink
   * allows. Throws at the peer's first fault.
   */
  run(bytes?: Uint8Array): void {
    if (bytes !== undefined) {
      this.#input.push(bytes);
      this.#frames = 0;
    }
    while (this.#sink.wantsFrames() && this.#step());
    this.#input.keep();
  }

  /** Frees all that it holds, once nothing more will be read. */
  clear(): void {
    this.#input.clear();
    this.#message.clear();
  }

  #step(): boolean {
    if (this.#isComplete) return this.#finishMessage();
    return this.#remaining < 0 ? this.#readHeader() : this.#readPayload();
  }

  #readHeader(): boolean {
    const input = this.#input;
    const header = this.#header;
    if (!header.read(input.bytes, input.start, input.end)) return false;
    if (++this.#frames > FRAMES_PER_STEP) {
      if (!this.#sink.mayWork()) return false;
      this.#frames = 0;
    }
    header.checkMasking(this.#fromClient);
    const { opcode, rsv, length, size } = header;
    const starts = opcode === Opcode.TEXT || opcode === Opcode.BINARY;
    if ((rsv & ~(starts ? this.#reserved : 0)) !== 0) {
      throw fault(1002, "a frame has an RSV bit that no extension reserved");
    }
    const whole = input.length >= size + length;
    if (isControl(opcode)) {
      if (!whole) return false;
      const frame = readFrame(header, input.bytes, input.start);
      input.start += size + length;
      this.#sink.onControl(frame);
      return true;
    }
    if (starts !== (this.#opcode === Opcode.CONTINUATION)) {
      throw fault(
        1002,
        starts ? "a message starts inside another" : "a fragment has no start",
      );
    }
    if (starts) this.#rsv = rsv;
    if (starts || !this.#settings.reassemble) this.#declared = 0;
    const { maxMessageSize: limit, reassemble } = this.#settings;
    const plain = this.#rsv === 0 && !this.#opaque;
    // Compression makes random bytes longer. The true size is checked later.
    if ((this.#declared += length) > (plain ? limit : limit * 1.25 + 1024)) {
      throw tooBig(limit);
    }
    input.start += size;
    if (
      starts && header.fin && whole && length <= SMALL_MESSAGE && rsv === 0 &&
      reassemble && !this.#reader
    ) {
      this.#readWholeMessage();
      return true;
    }
    if (starts) this.#opcode = opcode;
    if (opcode === Opcode.TEXT && plain) this.#validator = new Utf8Validator();
    this.#remaining = length;
    return true;
  }

  /** The usual case: one frame, all here, and no extension to pass through. */
  #readWholeMessage(): void {
    const { opcode, length, key } = this.#header;
    const input = this.#input;
    const isText = opcode === Opcode.TEXT;
    const payload = isText && length <= scratch.length
      ? scratch.subarray(0, length)
      : new Uint8Array(length);
    copyMasked(input.bytes, input.start, payload, 0, length, key);
    input.start += length;
    this.#sink.onData(isText ? decodeUtf8(payload) : payload, length);
  }

  #readPayload(): boolean {
    if (this.#inflater !== undefined && (this.#rsv & Rsv.RSV1) !== 0) {
      return this.#inflatePayload(this.#inflater);
    }
    const input = this.#input;
    const message = this.#message;
    const arrived = Math.min(this.#remaining, input.length);
    if (arrived > 0 && message.room === 0 && !this.#makeRoom(arrived)) {
      return false;
    }
    const count = Math.min(arrived, message.room);
    const at = message.length;
    copyMasked(input.bytes, input.start, message.bytes, at, count, this.#key());
    input.start += count;
    message.length += count;
    this.#validator?.push(message.bytes, at, at + count);
    if ((this.#remaining -= count) > 0) return count < arrived;
    this.#endFrame();
    return true;
  }

  #inflatePayload(inflater: Inflater): boolean {
    const input = this.#input;
    const message = this.#message;
    const limit = this.#settings.maxMessageSize;
    const count = Math.min(this.#remaining, input.length, INFLATION_STEP);
    if (count === 0 && this.#remaining > 0) return false;
    if (count === 0 && !this.#header.fin) {
      this.#remaining = -1;
      return true;
    }
    // A small message needs no reservation, and gets a buffer of its own size.
    const { size } = message;
    if (
      size >= SMALL_MESSAGE && message.room === 0 && !this.#extend(size * 4)
    ) {
      return false;
    }
    if (!this.#sink.mayWork()) return false;
    const most = Math.max(SMALL_MESSAGE - size, message.room);
    let output: Uint8Array;
    if (count === 0) {
      output = inflater.finish(most);
    } else {
      copyMasked(input.bytes, input.start, scratch, 0, count, this.#key());
      output = inflater.step(scratch.subarray(0, count), most);
      input.start += inflater.consumed;
      this.#remaining -= inflater.consumed;
    }
    if (size + output.length > limit) throw tooBig(limit);
    message.append(output);
    if (count === 0 && !inflater.hasMore) this.#endFrame();
    else this.#sink.onInflated(inflater.consumed, output.length);
    return true;
  }

  /** The masking key as it applies to the next byte of the payload. */
  #key(): number {
    const { key, length } = this.#header;
    return rotateKey(key, length - this.#remaining);
  }

  /** Makes room for some of the plain bytes that have arrived. */
  #makeRoom(arrived: number): boolean {
    const { fin, opcode, length } = this.#header;
    const needed = this.#message.size + arrived;
    const fitsOneBuffer = !this.#settings.reassemble ||
      (fin && opcode === Opcode.BINARY) ||
      (fin && opcode === Opcode.TEXT && length <= ONE_STEP);
    if (fitsOneBuffer) {
      return this.#grow(Math.min(length, Math.max(needed * 8, TRUSTED_LENGTH)));
    }
    // Doubling keeps many small fragments linear.
    const declared = this.#message.size + this.#remaining;
    return this.#extend(fin ? declared : Math.max(declared, needed * 2));
  }

  /** Grows to `capacity`, or by a piece if that is large. */
  #extend(capacity: number): boolean {
    const message = this.#message;
    if (capacity < PIECE_SIZE) return this.#grow(capacity);
    if (!this.#sink.mayHold(message.size + PIECE_SIZE)) return false;
    message.addPiece();
    return true;
  }

  #grow(capacity: number): boolean {
    if (!this.#sink.mayHold(capacity)) return false;
    this.#message.grow(capacity);
    return true;
  }

  /** Delivers the frame, or starts on the message that it ends. */
  #endFrame(): void {
    const { fin, rsv, opcode } = this.#header;
    this.#remaining = -1;
    if (fin) this.#validator?.end();
    if (this.#settings.reassemble) {
      this.#isComplete = fin;
      if (fin) this.#finishMessage();
      return;
    }
    if (fin) this.#reset();
    const payload = this.#message.takeBytes();
    this.#sink.onData({ fin, rsv, opcode, payload }, payload.length);
  }

  /** Delivers the complete message, unless time runs out while joining it. */
  #finishMessage(): boolean {
    const message = this.#message;
    const { size } = message;
    const isText = this.#opcode === Opcode.TEXT;
    const asText = isText && this.#reader === undefined;
    let data: Message | undefined;
    if (!message.isInPieces) {
      const isChecked = this.#validator !== undefined;
      data = asText ? message.takeText(isChecked) : message.takeBytes();
    }
    for (; data === undefined; data = message.join(asText)) {
      if (size > ONE_STEP && !this.#sink.mayWork()) return false;
    }
    this.#reset();
    if (this.#reader === undefined) {
      this.#sink.onData(data, size, gainOf(this.#declared, size));
    } else {
      const rsv = this.#inflater ? this.#rsv & ~Rsv.RSV1 : this.#rsv;
      this.#reader({ isText, rsv, payload: data as Uint8Array });
    }
    return true;
  }

  #reset(): void {
    this.#isComplete = false;
    this.#validator = undefined;
    this.#opcode = Opcode.CONTINUATION;
  }

  #deliver({ isText, payload }: IncomingPayload): void {
    const { maxMessageSize } = this.#settings;
    if (payload.length > maxMessageSize) throw tooBig(maxMessageSize);
    this.#sink.onData(
      isText ? decodeUtf8(payload) : payload as Uint8Array<ArrayBuffer>,
      payload.length,
      gainOf(this.#declared, payload.length),
    );
  }
}
