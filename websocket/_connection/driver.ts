import { startTimer, toError } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { atTurnEnd } from "../../_internal/turn.ts";
import { InterruptedError } from "../../http/errors.ts";
import { Link, type LinkOwner } from "../../http/internal.ts";
import { DEFAULT_LIMITS } from "../../http/limits.ts";
import { Heartbeat } from "./heartbeat.ts";
import { Inbox, type InboxOwner } from "./inbox.ts";
import { Lifetime } from "./lifetime.ts";
import { Receiver, type ReceiverSink } from "./receiver.ts";
import { Sender, type SenderOwner } from "./sender.ts";
import type { Settings } from "./settings.ts";
import {
  CloseCode,
  closedByError,
  closedByPeer,
  type CloseInfo,
  decodeClose,
  encodeClose,
} from "../close.ts";
import { WebSocketError } from "../errors.ts";
import type { ActiveExtension } from "../extension.ts";
import { type Frame, Opcode, type Role } from "../frame.ts";
import type { Message } from "../message.ts";
import type { WebSocketState } from "../socket.ts";

/** With this many bytes unread by the application, reading pauses. */
const READ_AHEAD = 64 * 1024;
/** How long our close frame waits for a loop to answer the last messages. */
const REPLY_GRACE = 1000;
/** How long to wait for the peer to end the connection, after the frames. */
const LINGER = 1000;

/**
 * Joins a receiver and a sender to a connection, and sees it to its end (RFC
 * 6455 §7). Reading ends first, with `#outcome`; writing ends with our close
 * frame; the connection is released after both.
 */
export class Driver
  implements LinkOwner, ReceiverSink, SenderOwner, InboxOwner {
  /** A peer that hangs up on our writes has often said why. */
  readonly readsAfterFailure = true;
  readonly lifetime = new Lifetime();
  readonly inbox: Inbox<Message | Frame> = new Inbox(this);
  readonly sender: Sender;
  readonly heartbeat: Heartbeat;
  readonly settings: Settings;
  /** Called when the connection is closed. `closed` waits for its result. */
  onRelease: (() => void | Promise<void>) | undefined;
  readonly #role: Role;
  readonly #extensions: readonly ActiveExtension[];
  readonly #receiver: Receiver;
  #link: Link | undefined;
  /** How it ends, once nothing more will be read. */
  #outcome: CloseInfo | undefined;
  #closeSent = false;
  /** Whether `#outcome` was acted on. */
  #concluded = false;
  #released = false;
  #paused = false;
  #draining = false;
  #peerEnded = false;
  /** For the grace or the linger, which never overlap. */
  #timer: ReturnType<typeof startTimer>;
  #deadline = Infinity;
  #deadlineTimer: ReturnType<typeof startTimer>;

  constructor(
    role: Role,
    settings: Settings,
    extensions: readonly ActiveExtension[],
  ) {
    this.#role = role;
    this.#extensions = extensions;
    this.settings = settings;
    this.#receiver = new Receiver(this, role, settings, extensions);
    this.sender = new Sender(this, role, settings, extensions);
    this.heartbeat = new Heartbeat(this.sender, settings);
  }

  get state(): WebSocketState {
    if (this.#released) return "closed";
    if (this.sender.sealed) return "closing";
    return this.#link === undefined ? "connecting" : "open";
  }

  /** Starts on the connection. What was sent before now goes out first. */
  attach(connection: Connection): void {
    if (this.#released) return connection.close();
    const { pingInterval, pingTimeout, stallTimeout } = this.settings;
    // A link sweeps as often as the shortest of its timeouts needs.
    const idleTimeout = Math.min(pingInterval, pingTimeout);
    const limits = { ...DEFAULT_LIMITS, idleTimeout, stallTimeout };
    const link = this.#link = new Link(connection, limits, this);
    this.lifetime.open();
    if (this.sender.frames.length > 0) link.flush();
    if (this.#concluded) this.#hangUp();
    link.read();
  }

  /** The handshake failed. Nothing was lost, so a loop ends without a throw. */
  abandon(error: WebSocketError): void {
    this.inbox.end();
    this.drop(error);
  }

  /** Sends our close frame after the messages that were accepted, and reads on. */
  closeWrite(code: number, reason: string): void {
    const status = decodeClose(encodeClose(code, reason));
    this.sender.seal(status, () => this.sendClose(code, reason));
  }

  /** Sends our close frame, even in the middle of a message in fragments. */
  sendClose(code: number, reason: string): void {
    const payload = encodeClose(code, reason);
    if (this.#closeSent || this.#released) return;
    this.#closeSent = true;
    this.sender.end(this.#outcome?.error ?? decodeClose(payload));
    this.sender.sendControl(Opcode.CLOSE, payload);
  }

  /** Sends our close frame, and waits for no reply. */
  closeNow(code: number, reason: string): void {
    const status = decodeClose(encodeClose(code, reason));
    this.sendClose(code, reason);
    this.inbox.clear();
    this.inbox.end();
    this.#outcome ??= { ...status, wasClean: false, error: undefined };
    this.#conclude();
  }

  /** Sends our close frame, and discards messages until the reply. */
  shutdown(code: number, reason: string, timeout: number): void {
    this.closeWrite(code, reason);
    this.#draining = true;
    this.#closeWithin(timeout);
    if (this.#outcome !== undefined) this.#conclude();
    else this.onDemand();
  }

  /** Ends the connection at once, without a close frame. */
  drop(error: WebSocketError): void {
    if (this.#link !== undefined) this.#link.close(error);
    else this.close(error);
  }

  flush(): void {
    this.#link?.flush();
  }

  wantsBytes(): boolean {
    // After the outcome, reading only looks for the end of the connection.
    return !this.#paused || this.#outcome !== undefined;
  }

  wantsFrames(): boolean {
    if (this.#outcome !== undefined) return false;
    const limit = READ_AHEAD +
      (this.#released ? this.settings.maxMessageSize : 0);
    this.#paused = this.inbox.size >= limit && !this.#draining;
    return !this.#paused;
  }

  receive(bytes: Uint8Array | null): void {
    if (bytes !== null) {
      this.heartbeat.hear();
      if (this.#outcome === undefined) this.#parse(bytes);
      return;
    }
    this.#peerEnded = true;
    if (this.#concluded) return this.#hangUp();
    const message = "The connection ended without a close frame";
    this.#endReading(closedByError(new WebSocketError("lost", message)));
  }

  onData(item: Message | Frame, size: number): void {
    if (!this.#draining) this.inbox.push(item, size);
  }

  onControl(frame: Frame): void {
    const { opcode, payload } = frame;
    if (opcode === Opcode.PING) this.heartbeat.receivePing(payload);
    else if (opcode === Opcode.PONG) this.heartbeat.receivePong(payload);
    else this.#endReading(closedByPeer(decodeClose(payload)));
    if (!this.settings.reassemble) this.onData(frame, payload.length);
  }

  onDemand(): void {
    if (this.#outcome !== undefined) {
      if (this.#timer !== undefined && !this.inbox.busy) this.#conclude();
    } else if (
      this.#paused && (this.inbox.size < READ_AHEAD / 2 || this.#draining)
    ) {
      this.#parse(undefined);
      this.#link?.read();
    }
  }

  takeOutput(): Uint8Array | undefined {
    const bytes = this.sender.frames.take();
    this.heartbeat.answer();
    return bytes;
  }

  sweep(now: number): void {
    if (this.#outcome !== undefined) return;
    const dead = this.heartbeat.sweep(now, !this.#paused);
    if (dead !== undefined) this.drop(dead);
  }

  /** The connection is closed. */
  close(cause: Error | undefined): void {
    if (this.#released) return;
    this.#released = true;
    clearTimeout(this.#timer);
    clearTimeout(this.#deadlineTimer);
    // What had arrived behind a pause still counts, and may say why it ended.
    if (this.#paused && cause instanceof InterruptedError) {
      this.#parse(undefined);
    }
    const info = this.#outcome ??= closedByError(toLoss(cause));
    this.sender.end(info.error ?? info);
    this.sender.frames.clear(() => this.sender.refusal!);
    this.#receiver.clear();
    this.heartbeat.end();
    this.inbox.end(info.error);
    Promise.resolve(this.onRelease?.()).then(() => this.lifetime.close(info));
    for (const extension of this.#extensions) extension.close?.();
  }

  #parse(bytes: Uint8Array | undefined): void {
    try {
      this.#receiver.run(bytes);
    } catch (cause) {
      this.#endReading(closedByError(
        cause instanceof WebSocketError ? cause : new WebSocketError(
          "closed",
          `Cannot read from the WebSocket: ${toError(cause).message}`,
          { code: CloseCode.INTERNAL_ERROR, cause },
        ),
      ));
    }
    if (this.#outcome !== undefined) this.#receiver.clear();
  }

  /**
   * What came before the end may still be answered: within this turn, or within
   * the grace if a loop is at work on it (RFC 6455 §5.5.1 allows the delay).
   */
  #endReading(outcome: CloseInfo): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = outcome;
    atTurnEnd({
      onTurnEnd: () => {
        if (this.#concluded || this.#released) return;
        if (this.#closeSent || !this.inbox.busy) this.#conclude();
        else this.#timer = startTimer(() => this.#conclude(), REPLY_GRACE);
      },
    });
  }

  #conclude(): void {
    if (this.#concluded || this.#released) return;
    this.#concluded = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const { code, reason, error } = this.#outcome!;
    if (code !== CloseCode.ABNORMAL) this.sendClose(code, reason);
    this.sender.end(error ?? this.#outcome!);
    this.heartbeat.end();
    this.inbox.end(error);
    this.#closeWithin(this.settings.closeTimeout);
    this.#hangUp();
  }

  /** RFC 6455 §7.1.1: the server ends the connection first, if it will. */
  #hangUp(): void {
    const link = this.#link;
    if (link === undefined) return;
    if (this.#role === "server" || this.#peerEnded) return link.end(LINGER);
    this.#timer = startTimer(() => link.end(0), LINGER);
    link.read();
  }

  #closeWithin(timeout: number): void {
    const deadline = performance.now() + timeout;
    if (this.#released || deadline >= this.#deadline) return;
    this.#deadline = deadline;
    clearTimeout(this.#deadlineTimer);
    this.#deadlineTimer = startTimer(() => {
      const message = `The peer did not close the WebSocket in ${timeout} ms`;
      this.drop(new WebSocketError("timeout", message));
    }, timeout);
  }
}

function toLoss(cause: Error | undefined): WebSocketError {
  if (cause instanceof WebSocketError) return cause;
  const stalled = cause instanceof InterruptedError && cause.kind === "timeout";
  const message = cause?.message ?? "The connection was closed";
  return new WebSocketError(stalled ? "timeout" : "lost", message, { cause });
}
