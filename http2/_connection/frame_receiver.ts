import { decodeLatin1 } from "../../_internal/bytes.ts";
import { InputBuffer } from "../../_internal/buffers/input_buffer.ts";
import { OutputBuffer } from "../../_internal/buffers/output_buffer.ts";
import { quote } from "../../_internal/quote.ts";
import { Cost } from "./budget.ts";
import { ControlReceiver } from "./control_receiver.ts";
import { FRAME_SIZE } from "./frame_writer.ts";
import { readFrameHeader } from "./frame_reader.ts";
import { MessageReceiver } from "./message_receiver.ts";
import type { ReceiveFlow } from "./receive_flow.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Shared } from "./shared.ts";
import { decodePayload } from "../decode_frame.ts";
import { ErrorCode, Http2Error, protocolError } from "../errors.ts";
import type { FrameOf } from "../frame.ts";
import {
  ACK,
  decodeFrameHeader,
  FRAME_HEADER_SIZE,
  type FrameHeader,
  FrameType,
  PREFACE,
} from "../frame_header.ts";

/** A field block may be this many times `maxHeaderSize` and still be decoded. */
const OVERSIZE = 6;
/** Past this much unread output, a frame that needs an answer is expensive. */
const MAX_BACKLOG = 4 * 1024 * 1024;

/**
 * Cuts the input into frames, enforces the rules on their order, joins field
 * blocks, and turns stream errors into resets.
 */
export class FrameReceiver {
  readonly input = new InputBuffer();
  readonly #shared: Shared;
  readonly #messages: MessageReceiver;
  readonly #control: ControlReceiver;
  #prefaceRead: number;
  /** The frame that began an unfinished block, and the block so far. */
  #blockStart: FrameOf<"HEADERS" | "PUSH_PROMISE"> | undefined;
  readonly #block = new OutputBuffer();
  #blocks = 0;

  constructor(shared: Shared, flow: ReceiveFlow, scheduler: Scheduler) {
    this.#shared = shared;
    this.#messages = new MessageReceiver(shared, flow);
    const { earlyUrgencies } = this.#messages;
    this.#control = new ControlReceiver(
      shared,
      flow,
      scheduler,
      earlyUrgencies,
    );
    this.#prefaceRead = shared.role === "server" ? 0 : PREFACE.length;
  }

  /** A number for the preface or block that has begun and not ended, if any. */
  get unfinishedHead(): number | undefined {
    if (!this.#shared.greeted) return -1;
    const { input } = this;
    const begun = this.#blockStart !== undefined ||
      input.length >= FRAME_HEADER_SIZE &&
        decodeFrameHeader(input.bytes, input.start).type === FrameType.HEADERS;
    return begun ? this.#blocks : undefined;
  }

  /** Acts on one frame, if the input holds one. Throws connection errors. */
  step(): boolean {
    const { input } = this;
    if (this.#prefaceRead < PREFACE.length && !this.#readPreface()) {
      return false;
    }
    if (!this.#shared.greeted) this.#checkGreeting();
    const header = readFrameHeader(input, this.#shared.local.maxFrameSize);
    if (header === undefined) return false;
    const shared = this.#shared;
    const backlog = shared.writer.output.length;
    shared.work += header.type === FrameType.DATA
      ? 1
      : 1 + (header.length >> 8);
    try {
      this.#receive(header, input.take(header.length));
    } catch (error) {
      if (!(error instanceof Http2Error) || error.streamId === 0) throw error;
      this.#failStream(error);
    }
    if (backlog > MAX_BACKLOG && shared.writer.output.length > backlog) {
      shared.budget.spend(Cost.UNREAD_ANSWER, "unread_answers");
    }
    return true;
  }

  /** RFC 9113 §3.4 */
  #readPreface(): boolean {
    const { input } = this;
    while (input.length > 0 && this.#prefaceRead < PREFACE.length) {
      if (input.bytes[input.start] !== PREFACE.charCodeAt(this.#prefaceRead)) {
        // Only a few bytes: an HTTP/1 request may go on with a secret.
        const rest = decodeLatin1(input.take(Math.min(input.length, 8)));
        const seen = quote(PREFACE.slice(0, this.#prefaceRead) + rest);
        throw protocolError(
          `The client did not begin with the HTTP/2 preface: ${seen}`,
        );
      }
      input.start++;
      this.#prefaceRead++;
    }
    return this.#prefaceRead === PREFACE.length;
  }

  /** Runs before the size check, so that an HTTP/1 reply gets a clear error. */
  #checkGreeting(): void {
    const { bytes, start, length } = this.input;
    if (length < FRAME_HEADER_SIZE) return;
    const { type, flags } = decodeFrameHeader(bytes, start);
    if (type === FrameType.SETTINGS && !(flags & ACK)) return;
    const seen = quote(bytes.subarray(start, start + FRAME_HEADER_SIZE));
    throw protocolError(
      `The peer did not begin with HTTP/2's SETTINGS: ${seen}`,
    );
  }

  #receive(header: FrameHeader, payload: Uint8Array): void {
    // §4.3
    const continues = header.type === FrameType.CONTINUATION;
    if (
      this.#blockStart === undefined
        ? continues
        : !continues || header.streamId !== this.#blockStart.streamId
    ) throw protocolError("The frames of a field block must be contiguous");
    const frame = decodePayload(header, payload);
    switch (frame.type) {
      case "DATA":
        return this.#messages.receiveData(frame, header.length);
      case "HEADERS":
      case "PUSH_PROMISE":
        if (frame.endHeaders) return this.#endBlock(frame, frame.fragment);
        this.#blockStart = frame;
        return this.#addFragment(frame.fragment);
      case "CONTINUATION":
        this.#addFragment(frame.fragment);
        if (!frame.endHeaders) return;
        return this.#endBlock(this.#blockStart!, this.#block.takeCopy());
      default:
        return this.#control.receive(frame);
    }
  }

  /**
   * A block past the limit is still decoded, to keep the HPACK table in step, so
   * that only its stream fails. One far past it ends the connection (§10.5.1).
   */
  #addFragment(fragment: Uint8Array): void {
    const { budget, limits } = this.#shared;
    if (fragment.length === 0) budget.spend(Cost.WASTE, "empty_frames");
    const most = OVERSIZE * limits.maxHeaderSize + FRAME_SIZE;
    if (this.#block.length + fragment.length > most) {
      const message = `A field block is larger than ${most} bytes`;
      throw new Http2Error(ErrorCode.ENHANCE_YOUR_CALM, message);
    }
    this.#block.writeBytes(fragment);
  }

  #endBlock(
    start: FrameOf<"HEADERS" | "PUSH_PROMISE">,
    block: Uint8Array,
  ): void {
    this.#blockStart = undefined;
    this.#blocks++;
    this.#shared.work += block.length >> 8;
    this.#messages.receiveBlock(start, block);
  }

  /** §5.4.2 */
  #failStream(error: Http2Error): void {
    const shared = this.#shared;
    const { streamId, code } = error;
    // §6.4 forbids RST_STREAM on an idle stream.
    if (shared.streams.isIdle(streamId)) {
      throw new Http2Error(code, error.message);
    }
    shared.budget.spend(Cost.WASTE, "errors");
    const known = shared.streams.all.has(streamId);
    shared.reset(streamId, code);
    if (known) shared.emit({ type: "reset", streamId, error });
  }
}
