import { toError } from "../../_internal/async.ts";
import { StateError } from "../../http/errors.ts";
import type { Driver } from "./driver.ts";
import type { Fragments } from "../_frames/fragments.ts";
import type { Agreement } from "../_handshake/negotiate.ts";
import { quiet } from "./promises.ts";
import { messageReadable, messageWritable } from "./streams.ts";
import { CloseCode, type CloseInfo } from "../close.ts";
import { WebSocketError } from "../errors.ts";
import type { Frame, FrameInit } from "../frame.ts";
import type { Message, OutgoingMessage } from "../message.ts";
import type {
  SendOptions,
  ShutdownOptions,
  WebSocketConnection,
  WebSocketState,
} from "../socket.ts";

/** What the application sees of a {@linkcode Driver}. */
export class Socket implements WebSocketConnection {
  readonly protocol: string;
  readonly extensions: string;
  readonly #driver: Driver;
  #readable: ReadableStream<Message> | undefined;
  #writable: WritableStream<OutgoingMessage> | undefined;

  constructor(driver: Driver, { protocol, extensions }: Agreement) {
    this.#driver = driver;
    this.protocol = protocol;
    this.extensions = extensions;
  }

  get state(): WebSocketState {
    return this.#driver.state;
  }

  get bufferedAmount(): number {
    return this.#driver.sender.bufferedAmount;
  }

  get opened(): Promise<void> {
    return this.#driver.lifetime.opened;
  }

  get closed(): Promise<CloseInfo> {
    return this.#driver.lifetime.closed;
  }

  get readable(): ReadableStream<Message> {
    return this.#readable ??= messageReadable(this);
  }

  get writable(): WritableStream<OutgoingMessage> {
    return this.#writable ??= messageWritable(this);
  }

  [Symbol.asyncIterator](): AsyncIterator<Message> {
    this.#checkReassembly(true);
    return this.#driver.inbox.iterate() as AsyncIterator<Message>;
  }

  async receive(options?: { signal?: AbortSignal }): Promise<Message | null> {
    this.#checkReassembly(true);
    return await this.#driver.inbox.read(options?.signal) as Message | null;
  }

  async readFrame(options?: { signal?: AbortSignal }): Promise<Frame | null> {
    this.#checkReassembly(false);
    return await this.#driver.inbox.read(options?.signal) as Frame | null;
  }

  send(message: OutgoingMessage, options?: SendOptions): Promise<void> {
    return this.#driver.sender.send(message, options);
  }

  sendFragments(fragments: Fragments, options?: SendOptions): Promise<void> {
    return this.#driver.sender.sendFragments(fragments, options);
  }

  writeFrame(
    frame: FrameInit,
    options?: { signal?: AbortSignal },
  ): Promise<void> {
    return this.#driver.sender.writeFrame(frame, options?.signal);
  }

  ping(options?: { signal?: AbortSignal }): Promise<number> {
    return quiet(this.#driver.heartbeat.ping(options?.signal));
  }

  close(code: number = CloseCode.NORMAL, reason = ""): void {
    this.#driver.closeNow(code, reason);
  }

  closeWrite(error?: unknown): void {
    if (error === undefined) this.#driver.closeWrite(CloseCode.NORMAL, "");
    else {this.#driver.closeWrite(
        CloseCode.INTERNAL_ERROR,
        toError(error).message,
      );}
  }

  async shutdown(options: ShutdownOptions = {}): Promise<CloseInfo> {
    const driver = this.#driver;
    const { code = CloseCode.NORMAL, reason = "", signal, timeout } = options;
    if (timeout !== undefined && !(timeout >= 0)) {
      throw new RangeError(
        `Cannot use timeout ${timeout}: it must be 0 or more`,
      );
    }
    driver.shutdown(code, reason, timeout);
    const onAbort = () =>
      driver.drop(
        new WebSocketError("lost", "The closing handshake was aborted", {
          cause: signal?.reason,
        }),
      );
    if (signal?.aborted) onAbort();
    signal?.addEventListener("abort", onAbort);
    const info = await this.closed;
    signal?.removeEventListener("abort", onAbort);
    return info;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.shutdown();
  }

  #checkReassembly(needed: boolean): void {
    if (this.#driver.settings.reassemble === needed) return;
    throw new StateError(
      needed
        ? "Cannot read messages: with reassemble: false, use readFrame"
        : "Cannot read frames: that needs the option reassemble: false",
    );
  }
}
