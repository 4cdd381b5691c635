import { ignore } from "../../_internal/async.ts";
import { watchSignal } from "../../_internal/signals.ts";
import { StateError } from "../../http/errors.ts";
import { type DeferFrame, DeflateExtension } from "../_deflate/codec.ts";
import { type Fragments, pumpFragments } from "../_frames/fragments.ts";
import { FIN, firstByte, isControl } from "../_frames/header.ts";
import { FrameQueue, isShortText } from "./frame_queue.ts";
import { ProgressPings } from "./progress_pings.ts";
import { quiet, quietUntil } from "./promises.ts";
import type { Settings } from "./settings.ts";
import { encodeUtf8 } from "../_frames/utf8.ts";
import { cannotSend, type CloseStatus } from "../close.ts";
import { WebSocketError } from "../errors.ts";
import type { ActiveExtension, MessageWriter } from "../extension.ts";
import { checkFrame, type FrameInit, Opcode, type Role } from "../frame.ts";
import {
  type OutgoingMessage,
  PreparedMessage,
  sizeOf,
  toBytes,
} from "../message.ts";
import type { SendOptions } from "../socket.ts";

/** The socket around a {@linkcode Sender}. */
export interface SenderOwner {
  /** There are new bytes in the frame queue. */
  flush(): void;
  drop(error: WebSocketError): void;
  closeNow(code: number, reason: string): void;
}

/** What a send that waits for its turn costs, beside its bytes. */
const HELD_OVERHEAD = 512;

/**
 * Turns messages into frames, in order (RFC 6455 §5.4 and §6.1).
 *
 * A send goes straight into the frame queue, unless a message in fragments is
 * under way: then it joins a chain of promises behind that message. Closing has
 * two stages. Once `sealed`, the sender refuses new messages but still queues
 * those in the chain. Once ended, it drops those too.
 */
export class Sender {
  readonly frames: FrameQueue;
  readonly pings: ProgressPings;
  readonly #owner: SenderOwner;
  readonly #limit: number;
  readonly #writer: MessageWriter | undefined;
  /** Set once no more messages are accepted. */
  #sealed: CloseStatus | WebSocketError | undefined;
  /** Set once even those that were accepted can go no further. */
  #ended = false;
  /** Whether the last data frame left its message unfinished. */
  #unfinished = false;
  /** The last of the sends that wait behind a message in fragments. */
  #line: Promise<void> | undefined;
  #held = 0;
  #fragmenting: AbortController | undefined;

  constructor(
    owner: SenderOwner,
    role: Role,
    settings: Settings,
    extensions: readonly ActiveExtension[],
  ) {
    this.frames = new FrameQueue(role === "client");
    this.pings = new ProgressPings(this.frames, settings);
    this.#owner = owner;
    this.#limit = settings.maxBufferedAmount;
    if (extensions.length === 0) return;
    const context = { role, maxMessageSize: settings.maxMessageSize };
    const toFrames: MessageWriter = ({ isText, rsv, payload, first, fin }) =>
      this.pings.pushData(firstByteOf(isText, rsv, first, fin), payload);
    const defer: DeferFrame = ({ isText, rsv, payload, first, fin }) => {
      const head = firstByteOf(isText, rsv, first, fin);
      const fill = this.pings.pushLater(head, payload.length);
      return (compressed) => {
        fill(compressed);
        owner.flush();
      };
    };
    this.#writer = extensions.reduceRight<MessageWriter>(
      (next, each) =>
        next === toFrames && each instanceof DeflateExtension
          ? each.wrapWriterInSteps(next, role, defer)
          : each.wrapWriter?.(next, context) ?? next,
      toFrames,
    );
  }

  get bufferedAmount(): number {
    return this.frames.length + this.#held;
  }

  /** Why nothing more can be sent, once that is so. */
  get refusal(): WebSocketError | undefined {
    const why = this.#sealed;
    return !why || why instanceof WebSocketError ? why : cannotSend(why);
  }

  get sealed(): boolean {
    return this.#sealed !== undefined;
  }

  send(message: OutgoingMessage, options?: SendOptions): Promise<void> {
    const refused = this.#refuse(options?.signal);
    if (refused !== undefined) return refused;
    try {
      const sent = this.#line === undefined
        ? this.#sendNow(message, options)
        : this.#sendInTurn(message, options);
      return quietUntil(sent, options?.signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  sendFragments(fragments: Fragments, options?: SendOptions): Promise<void> {
    return this.#refuse(options?.signal) ?? quietUntil(
      this.#inTurn(0, () => this.#sendFragmentsNow(fragments, options)),
      options?.signal,
    );
  }

  writeFrame(frame: FrameInit, signal?: AbortSignal): Promise<void> {
    const refused = this.#refuse(signal);
    if (refused !== undefined) return refused;
    try {
      const first = checkFrame(frame);
      const { opcode } = frame;
      if (opcode === Opcode.CLOSE) {
        throw new TypeError(
          "Cannot write a close frame: use close or shutdown",
        );
      }
      if (!isControl(opcode)) {
        const continues = opcode === Opcode.CONTINUATION;
        if (this.#line !== undefined || continues !== this.#unfinished) {
          throw new StateError("Cannot write the frame: it is out of sequence");
        }
        this.#unfinished = first < FIN;
        this.pings.sendIfDue();
      }
      this.frames.push(first, frame.payload);
      this.#owner.flush();
      return quietUntil(this.frames.room(), signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sends a frame that may go between fragments, and after the last message. */
  sendControl(opcode: number, payload: Uint8Array): void {
    this.frames.push(FIN | opcode, payload);
    this.#owner.flush();
  }

  /** Refuses all further messages, and calls back once the others are queued. */
  seal(why: CloseStatus, onQueued: () => void): void {
    if (this.#sealed !== undefined) return;
    this.#sealed = why;
    if (this.#line === undefined) onQueued();
    else this.#line.then(onQueued);
  }

  /** Refuses all further messages, and the rest of one in fragments. */
  end(why: CloseStatus | WebSocketError): void {
    this.#sealed ??= why;
    this.#ended = true;
    this.#fragmenting?.abort(this.refusal);
  }

  #refuse(signal: AbortSignal | undefined): Promise<never> | undefined {
    if (signal?.aborted) return quiet(Promise.reject(signal.reason));
    if (this.#sealed === undefined) {
      if (this.bufferedAmount <= this.#limit) return undefined;
      const why = `more than ${this.#limit} bytes are waiting for the peer`;
      this.#owner.drop(new WebSocketError("overflow", `Cannot send: ${why}`));
    }
    return quiet(Promise.reject(this.refusal));
  }

  #sendNow(message: OutgoingMessage, options?: SendOptions): Promise<void> {
    this.#checkFinished();
    const prepared = message instanceof PreparedMessage;
    if (typeof message === "string" && !this.#writer && isShortText(message)) {
      this.pings.sendIfDue();
      this.frames.pushText(FIN | Opcode.TEXT, message);
    } else if (typeof message === "string") {
      this.#write(true, encodeUtf8(message), true, options);
    } else if (prepared) {
      this.#write(
        message.isText,
        message.payload,
        true,
        options,
        message.cache,
      );
    } else {
      this.#write(false, toBytes(message), true, options);
    }
    this.#owner.flush();
    return this.frames.room();
  }

  #sendInTurn(message: OutgoingMessage, options?: SendOptions): Promise<void> {
    // The next send may start once this is queued. The caller also awaits room.
    let room: Promise<void>;
    const queued = this.#inTurn(sizeOf(message), () => {
      room = this.#sendNow(message, options);
    });
    return quiet(queued.then(() => room));
  }

  async #sendFragmentsNow(
    fragments: Fragments,
    options: SendOptions | undefined,
  ): Promise<void> {
    this.#checkFinished();
    const controller = this.#fragmenting = new AbortController();
    const { signal } = controller;
    if (options?.signal?.aborted) controller.abort(options.signal.reason);
    const unwatch = options?.signal &&
      watchSignal(options.signal, (reason) => controller.abort(reason));
    try {
      await pumpFragments(fragments, signal, (isText, payload, fin) => {
        signal.throwIfAborted();
        this.#write(isText, payload, fin, options);
        this.#owner.flush();
        return this.frames.room();
      });
    } catch (error) {
      // Half a message can be neither finished nor taken back.
      if (this.#unfinished && !this.#ended) {
        this.#owner.closeNow(1011, "A message could not be finished");
      }
      throw error;
    } finally {
      unwatch?.();
      this.#fragmenting = undefined;
    }
  }

  #inTurn(size: number, step: () => void | Promise<void>): Promise<void> {
    this.#held += size + HELD_OVERHEAD;
    const done = (this.#line ?? Promise.resolve()).then(() => {
      this.#held -= size + HELD_OVERHEAD;
      if (this.#ended) throw this.refusal;
      return step();
    }).finally(() => {
      if (this.#line === line) this.#line = undefined;
    });
    const line: Promise<void> = this.#line = done.catch(ignore);
    return done;
  }

  #checkFinished(): void {
    if (!this.#unfinished) return;
    throw new StateError("Cannot send: writeFrame left a message unfinished");
  }

  #write(
    isText: boolean,
    payload: Uint8Array,
    fin: boolean,
    options: SendOptions | undefined,
    cache?: Map<string, Uint8Array>,
  ): void {
    const first = !this.#unfinished;
    this.pings.sendIfDue();
    if (this.#writer === undefined) {
      this.pings.pushData(firstByteOf(isText, 0, first, fin), payload);
    } else {
      const compress = options?.compress !== false;
      this.#writer({ isText, rsv: 0, payload, first, fin, compress, cache });
    }
    this.#unfinished = !fin;
  }
}

function firstByteOf(
  isText: boolean,
  rsv: number,
  first: boolean,
  fin: boolean,
): number {
  const type = isText ? Opcode.TEXT : Opcode.BINARY;
  return firstByte(fin, rsv, first ? type : Opcode.CONTINUATION);
}
