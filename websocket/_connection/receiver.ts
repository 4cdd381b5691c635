import { EMPTY } from "../../_internal/bytes.ts";
import { InputBuffer } from "../../_internal/input_buffer.ts";
import { FrameHeader, isControl } from "../_frames/header.ts";
import { copyMasked, rotateKey } from "../_frames/mask.ts";
import type { Settings } from "./settings.ts";
import { decodeUtf8, decodeValidUtf8, Utf8Validator } from "../_frames/utf8.ts";
import { fault, tooBig } from "../errors.ts";
import {
  type ActiveExtension,
  type IncomingPayload,
  type MessageReader,
  reserveBits,
} from "../extension.ts";
import { type Frame, Opcode, readFrame, type Role } from "../frame.ts";
import type { Message } from "../message.ts";

/** Where a {@linkcode Receiver} puts what it reads. */
export interface ReceiverSink {
  /** Whether to read on. When that turns true, call `Receiver.run`. */
  wantsFrames(): boolean;
  onData(item: Message | Frame, size: number): void;
  onControl(frame: Frame): void;
}

/** The most that is set aside on a header's word, before the bytes come. */
const TRUSTED_LENGTH = 1024 * 1024;
/** Short text is unmasked here, which saves it a buffer of its own. */
const scratch = new Uint8Array(16 * 1024);

/** Turns bytes into messages (RFC 6455 §5.4 and §6.2). It does no I/O. */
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
  /** Of the data frame under way, or -1 between frames. */
  #remaining = -1;
  /** Of the message under way, or CONTINUATION between messages. */
  #opcode: number = Opcode.CONTINUATION;
  #rsv = 0;
  #validator: Utf8Validator | undefined;
  #bytes = EMPTY;
  #length = 0;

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
    if (extensions.length === 0) return;
    const context = { role, maxMessageSize: settings.maxMessageSize };
    this.#reader = extensions.reduce<MessageReader>(
      (next, each) => each.wrapReader?.(next, context) ?? next,
      (message) => this.#deliver(message),
    );
  }

  /**
   * Reads these lent bytes, after any left from before, for as long as the sink
   * wants. Throws at the peer's first fault.
   */
  run(bytes?: Uint8Array): void {
    if (bytes !== undefined) this.#input.push(bytes);
    while (
      this.#sink.wantsFrames() &&
      (this.#remaining < 0 ? this.#readHeader() : this.#readPayload())
    );
    this.#input.keep();
  }

  /** Frees all that it holds, once nothing more will be read. */
  clear(): void {
    this.#input.clear();
    this.#bytes = EMPTY;
  }

  #readHeader(): boolean {
    const input = this.#input;
    const header = this.#header;
    if (!header.read(input.bytes, input.start, input.end)) return false;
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
    const { maxMessageSize: limit, reassemble } = this.#settings;
    const plain = this.#rsv === 0 && !this.#opaque;
    // Compression makes random bytes longer. The true size is checked later.
    if (this.#length + length > (plain ? limit : limit * 1.25 + 1024)) {
      throw tooBig(limit);
    }
    input.start += size;
    if (starts && header.fin && whole && reassemble && !this.#reader) {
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
    const input = this.#input;
    const header = this.#header;
    const count = Math.min(this.#remaining, input.length);
    const at = this.#length;
    if (at + count > this.#bytes.length) this.#grow(at + count);
    const key = rotateKey(header.key, header.length - this.#remaining);
    copyMasked(input.bytes, input.start, this.#bytes, at, count, key);
    input.start += count;
    this.#length += count;
    this.#validator?.push(this.#bytes, at, at + count);
    if ((this.#remaining -= count) > 0) return false;
    this.#remaining = -1;
    if (header.fin || !this.#settings.reassemble) this.#finish();
    return true;
  }

  #grow(needed: number): void {
    const announced = this.#length + this.#remaining;
    let capacity = Math.min(announced, Math.max(needed * 4, TRUSTED_LENGTH));
    if (!this.#header.fin && this.#settings.reassemble) {
      // Doubling keeps many small fragments linear.
      const { maxMessageSize } = this.#settings;
      capacity = Math.max(capacity, Math.min(needed * 2, maxMessageSize * 2));
    }
    const larger = new Uint8Array(capacity);
    larger.set(this.#bytes.subarray(0, this.#length));
    this.#bytes = larger;
  }

  #finish(): void {
    const { fin, rsv, opcode } = this.#header;
    const bytes = this.#bytes;
    const length = this.#length;
    const isText = this.#opcode === Opcode.TEXT;
    const validator = this.#validator;
    this.#bytes = EMPTY;
    this.#length = 0;
    if (fin) {
      validator?.end();
      this.#validator = undefined;
      this.#opcode = Opcode.CONTINUATION;
    }
    const { reassemble } = this.#settings;
    if (reassemble && validator !== undefined && !this.#reader) {
      return this.#sink.onData(decodeValidUtf8(bytes, length), length);
    }
    const exact = length > 0 && length === bytes.length;
    const payload = exact ? bytes : bytes.slice(0, length);
    if (!reassemble) this.#sink.onData({ fin, rsv, opcode, payload }, length);
    else if (this.#reader) this.#reader({ isText, rsv: this.#rsv, payload });
    else this.#sink.onData(payload, length);
  }

  #deliver({ isText, payload }: IncomingPayload): void {
    const { maxMessageSize } = this.#settings;
    if (payload.length > maxMessageSize) throw tooBig(maxMessageSize);
    this.#sink.onData(
      isText ? decodeUtf8(payload) : payload as Uint8Array<ArrayBuffer>,
      payload.length,
    );
  }
}
