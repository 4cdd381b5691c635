import { toError } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { withoutContext } from "../../_internal/context.ts";
import { SMALL_MESSAGE } from "../../_internal/memory_budget.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { atTurnEnd } from "../../_internal/turn.ts";
import type { Timer } from "../../_runtime/host.ts";
import { InterruptedError } from "../../http/errors.ts";
import { Link, type LinkOwner } from "../../http/internal.ts";
import { DEFAULT_LIMITS } from "../../http/limits.ts";
import { Allowance } from "./allowance.ts";
import { Heartbeat } from "./heartbeat.ts";
import { Inbox, type InboxOwner } from "./inbox.ts";
import { Lifetime } from "./lifetime.ts";
import { Receiver, type ReceiverSink } from "./receiver.ts";
import { Sender, type SenderOwner } from "./sender.ts";
import type { Settings } from "./settings.ts";
import { hasTime, resumeLater } from "./slices.ts";
import { adoptExtension } from "./user_extension.ts";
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

/** Why reading has stopped: what the socket is short of. */
type Pause = "demand" | "memory" | "output" | "time";

/** With this many bytes unread by the application, reading pauses. */
const READ_AHEAD = 64 * 1024;
/**
 * The most that is read ahead from a stream of HTTP/2 that has failed. Its share
 * of the memory budget ends with it, so hundreds could each take all of that.
 */
const LATE_READ_AHEAD = 2 * READ_AHEAD;
/** Milliseconds that our close frame waits for a loop to answer the last messages. */
const REPLY_GRACE = 1000;
/** Milliseconds to wait for the peer to disconnect, after both close frames. */
const LINGER = 1000;

/**
 * A server with this much output unread gathers a large message only if the
 * output, the message and an answer of its size fit in `maxBufferedAmount`.
 * Otherwise an echo to a peer that never reads would hold twice that.
 */
const MUCH_OUTPUT = 16 * 1024 * 1024;

/**
 * Joins a receiver and a sender to a connection, and sees it to its end (RFC
 * 6455 §7).
 *
 * While the socket is open, reading pauses for one of the reasons in `Pause`,
 * and goes on when that reason is gone. The end has three stages:
 *
 * 1. Reading ends, on a close frame, a fault or a lost connection. That sets
 *    `#outcome`.
 * 2. After a short wait for the application's last answers, `#conclude` queues
 *    our close frame and hangs up.
 * 3. The link closes and calls `close`, which releases everything. A timeout
 *    or an overflow goes straight here.
 */
export class Driver
  implements LinkOwner, ReceiverSink, SenderOwner, InboxOwner {
  /** A peer that closes while we write has often sent a close frame first. */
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
  readonly #allowance = new Allowance();
  #link: Link | undefined;
  /** How it ends, once nothing more will be read. */
  #outcome: CloseInfo | undefined;
  /** The outcome after `closeNow`, whatever the peer goes on to do. */
  #ownOutcome: CloseInfo | undefined;
  #closeSent = false;
  /** Whether `#outcome` was acted on. */
  #concluded = false;
  #released = false;
  #pause: Pause | undefined;
  /** Finishes `close`, once the bytes that had arrived are parsed. */
  #finishClosing: (() => void) | undefined;
  /** Set while hanging up waits for a frame that is being compressed. */
  #owesHangUp = false;
  #draining = false;
  #isHttp2 = false;
  #peerEnded = false;
  /** For `REPLY_GRACE` or `LINGER`, which never overlap. */
  #timer: Timeout | undefined;
  #paceTimer: Timer | undefined;
  #deadline = Infinity;
  #deadlineTimer: Timeout | undefined;
  /** Whether the caller set the deadline, so that nothing extends it. */
  #isDeadlineFixed = false;

  constructor(
    role: Role,
    settings: Settings,
    extensions: readonly ActiveExtension[],
  ) {
    this.#role = role;
    if (extensions.length > 0) {
      const onRejection = this.#fail.bind(this);
      extensions = extensions.map((each) => adoptExtension(each, onRejection));
    }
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
  attach(connection: Connection, isHttp2 = false): void {
    if (this.#released) return connection.close();
    const { pingInterval, pingTimeout, stallTimeout } = this.settings;
    // A link sweeps as often as the shortest of its timeouts needs.
    const idleTimeout = Math.min(pingInterval, pingTimeout);
    const limits = { ...DEFAULT_LIMITS, idleTimeout, stallTimeout };
    const link = this.#link = new Link(connection, limits, this);
    this.#allowance.connection = connection;
    this.#isHttp2 = isHttp2;
    this.lifetime.open();
    if (this.sender.frames.length > 0) link.flush();
    if (this.#concluded) this.#hangUp();
    link.read();
  }

  /** The handshake failed. No message was lost, so a read loop ends normally. */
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
    this.#allowance.endGain();
    this.#ownOutcome ??= { ...status, wasClean: false, error: undefined };
    // The peer is still reading, and its pongs must not meet a closed socket.
    if (this.sender.pings.areAwaited) return this.shutdown(code, reason);
    this.#outcome ??= this.#ownOutcome;
    this.#conclude();
  }

  /** Sends our close frame, and discards messages until the reply. */
  shutdown(code: number, reason: string, timeout?: number): void {
    this.closeWrite(code, reason);
    this.#draining = true;
    this.#isDeadlineFixed ||= timeout !== undefined;
    this.#closeWithin(timeout ?? this.settings.closeTimeout);
    if (this.#outcome !== undefined) this.#conclude();
    else this.onDemand();
  }

  /** Ends the connection at once, without a close frame. */
  drop(error: WebSocketError): void {
    if (this.#link !== undefined) this.#link.close(error);
    else this.close(error);
  }

  flush(): void {
    if (this.#link === undefined || this.#released) return;
    this.#allowance.setOutput(this.sender.frames.length);
    this.#link.flush();
  }

  wantsBytes(): boolean {
    // After the outcome, reading only looks for the end of the connection.
    return this.#pause === undefined || this.#outcome !== undefined;
  }

  wantsFrames(): boolean {
    if (this.#outcome !== undefined || this.#pause !== undefined) return false;
    const { size } = this.inbox;
    if (this.#isHttp2 && this.#hasOverspent()) {
      this.#pause = "output";
      return false;
    }
    if (size <= SMALL_MESSAGE || this.#draining) return true;
    const limit = READ_AHEAD +
      (this.#released ? this.settings.maxMessageSize : 0);
    if (
      size < limit && !this.#isTooLate(size) &&
      this.#allowance.reserve(size + SMALL_MESSAGE, false)
    ) {
      return true;
    }
    this.#pause = "demand";
    return false;
  }

  mayHold(size: number): boolean {
    if (size <= SMALL_MESSAGE) return true;
    const output = this.#role === "server" ? this.sender.frames.length : 0;
    const isAwaited = this.inbox.isAwaited || this.#draining;
    const onRoom = () => this.#resume("memory");
    if (!this.inbox.isAwaited && this.#isTooLate(this.inbox.size + size)) {
      this.#pause = "demand";
    } else if (
      output > MUCH_OUTPUT &&
      output + 2 * size > this.settings.maxBufferedAmount
    ) {
      this.#pause = "output";
    } else if (
      !this.#allowance.reserve(this.inbox.size + size, isAwaited, onRoom)
    ) {
      this.#pause = isAwaited ? "memory" : "demand";
    }
    return this.#pause === undefined;
  }

  mayWork(): boolean {
    if (hasTime()) return true;
    this.#pause = "time";
    resumeLater(() => this.#resume("time"));
    return false;
  }

  onInflated(input: number, output: number): void {
    const wait = this.#allowance.pace.count(input, output);
    if (wait === 0) return;
    this.#pause = "time";
    this.#paceTimer = setTimeout(() => this.#resume("time"), wait);
  }

  receive(bytes: Uint8Array | null): void {
    if (bytes !== null) {
      this.heartbeat.hear(bytes.length);
      if (this.#outcome === undefined) this.#parse(bytes);
      return;
    }
    this.#peerEnded = true;
    if (this.#concluded) return this.#hangUp();
    const message = "The connection ended without a close frame";
    this.#endReading(closedByError(new WebSocketError("lost", message)));
  }

  onData(item: Message | Frame, size: number, gain = 0): void {
    if (!this.#draining) {
      if (gain > 0) this.#allowance.admitGain(this.settings);
      this.inbox.push(item, size, gain);
      this.#allowance.holdGain(this.inbox.gain);
    }
    this.#allowance.settle(this.inbox.size);
  }

  onControl(frame: Frame): void {
    const { opcode, payload } = frame;
    if (opcode === Opcode.PING) this.heartbeat.receivePing(payload);
    else if (opcode === Opcode.PONG) this.heartbeat.receivePong(payload);
    else this.#endReading(closedByPeer(decodeClose(payload)));
    if (this.settings.reassemble) return;
    // A copy, since the pong that needs the payload may have to wait.
    this.onData({ ...frame, payload: payload.slice() }, payload.length);
  }

  onDemand(): void {
    const { size } = this.inbox;
    this.#allowance.holdGain(this.inbox.gain);
    if (!this.#receiver.isGathering) this.#allowance.settle(size);
    if (this.#outcome !== undefined) {
      if (this.#timer !== undefined && !this.inbox.busy) this.#conclude();
    } else if (size < READ_AHEAD / 2 || this.#draining) {
      this.#resume("demand");
    }
  }

  takeOutput(): Uint8Array | undefined {
    const { frames } = this.sender;
    const bytes = frames.take();
    this.#allowance.setOutput(frames.length);
    this.heartbeat.answer();
    if (this.#pause === "output" || this.#owesHangUp) {
      queueMicrotask(() => this.#afterOutput());
    }
    return bytes;
  }

  /** A write resumes only once megabytes have been read, so pongs count as progress. */
  writeTimeout(): number | undefined {
    const silence = performance.now() - this.sender.pings.answeredAt;
    return silence < this.settings.stallTimeout ? Infinity : undefined;
  }

  sweep(now: number): void {
    if (this.#outcome !== undefined) return;
    const dead = this.heartbeat.sweep(now, this.#pause === undefined);
    if (dead !== undefined) this.drop(dead);
  }

  /** The connection is closed. */
  close(cause: Error | undefined): void {
    if (this.#released) return;
    this.#released = true;
    this.#timer?.clear();
    this.#deadlineTimer?.clear();
    if (this.#pause === undefined || !(cause instanceof InterruptedError)) {
      return this.#release(cause);
    }
    // Bytes that arrived before the pause may hold messages and a close frame.
    this.#finishClosing = () => this.#release(cause);
    if (this.#pause !== "time") this.#resume(this.#pause);
    if (this.#finishClosing !== undefined) this.sender.end(toLoss(cause));
  }

  #release(cause: Error | undefined): void {
    this.#finishClosing = undefined;
    clearTimeout(this.#paceTimer);
    const info = this.#outcome ??= this.#ownOutcome ??
      closedByError(toLoss(cause));
    this.sender.end(info.error ?? info);
    this.sender.frames.clear(() => this.sender.refusal!);
    this.#receiver.clear();
    this.#allowance.close();
    this.heartbeat.end();
    this.inbox.end(info.error);
    Promise.resolve(this.onRelease?.()).then(() => this.lifetime.close(info));
    for (const extension of this.#extensions) extension.close?.();
  }

  /**
   * Whether our output is unread and the connection's budget is spent. Small
   * messages need no room, so unawaited answers to them would pile up.
   */
  #hasOverspent(): boolean {
    return this.#role === "server" && !this.#released &&
      this.sender.frames.length > SMALL_MESSAGE / 2 &&
      !this.#allowance.reserve(this.inbox.size + SMALL_MESSAGE + 1, false);
  }

  #isTooLate(size: number): boolean {
    return this.#released && this.#isHttp2 && size > LATE_READ_AHEAD;
  }

  /** Reads on, if this is why reading has stopped. */
  #resume(pause: Pause): void {
    if (this.#pause !== pause) return;
    this.#pause = undefined;
    this.#parse(undefined);
    if (this.#pause !== "time") this.#finishClosing?.();
    this.#link?.read();
  }

  #afterOutput(): void {
    if (this.#released) return;
    if (this.#owesHangUp) this.#hangUp();
    this.#resume("output");
  }

  #parse(bytes: Uint8Array | undefined): void {
    try {
      this.#receiver.run(bytes);
    } catch (cause) {
      this.#fail(cause);
    }
    if (this.#outcome === undefined) return;
    this.#receiver.clear();
    this.#allowance.settle(this.inbox.size);
  }

  #fail(cause: unknown): void {
    this.#endReading(closedByError(
      cause instanceof WebSocketError ? cause : new WebSocketError(
        "closed",
        `Cannot read from the WebSocket: ${toError(cause).message}`,
        { code: CloseCode.INTERNAL_ERROR, cause },
      ),
    ));
  }

  /**
   * The application may still answer earlier messages: within this turn, or
   * within `REPLY_GRACE` if a loop is handling one (RFC 6455 §5.5.1).
   */
  #endReading(outcome: CloseInfo): void {
    if (this.#outcome !== undefined) return;
    this.#outcome = this.#ownOutcome ?? outcome;
    atTurnEnd({
      onTurnEnd: () => {
        if (this.#concluded || this.#released) return;
        if (this.#closeSent || !this.inbox.busy) this.#conclude();
        else this.#timer = startTimeout(() => this.#conclude(), REPLY_GRACE);
      },
    });
  }

  #conclude(): void {
    if (this.#concluded || this.#released) return;
    this.#concluded = true;
    this.#timer?.clear();
    this.#timer = undefined;
    const { code, reason, error } = this.#outcome!;
    if (code !== CloseCode.ABNORMAL) this.sendClose(code, reason);
    this.sender.end(error ?? this.#outcome!);
    this.heartbeat.end();
    this.inbox.end(error);
    this.#allowance.endGain();
    this.#closeWithin(this.settings.closeTimeout);
    this.#hangUp();
  }

  /** RFC 6455 §7.1.1: the server ends the connection first, if it will. */
  #hangUp(): void {
    const link = this.#link;
    if (link === undefined) return;
    // The link would take a pause in the output for its end.
    this.#owesHangUp = this.sender.frames.hasDeferred;
    if (this.#owesHangUp) return;
    if (this.#role === "server" || this.#peerEnded) return link.end(LINGER);
    this.#timer = startTimeout(() => link.end(0), LINGER);
    link.read();
  }

  /** The time starts again if the peer was still reading what came before. */
  #closeWithin(timeout: number): void {
    const deadline = performance.now() + timeout;
    if (this.#released || deadline >= this.#deadline) return;
    this.#deadline = deadline;
    const { answeredAt } = this.sender.pings;
    this.#deadlineTimer?.clear();
    this.#deadlineTimer = startTimeout(() => {
      if (this.sender.pings.answeredAt > answeredAt && !this.#isDeadlineFixed) {
        this.#deadline = Infinity;
        return this.#closeWithin(timeout);
      }
      const message = `The peer did not close the WebSocket in ${timeout} ms`;
      this.#giveUp(new WebSocketError("timeout", message));
    }, timeout);
  }

  /**
   * Ends the socket. If the peer has yet to read what was written, the connection
   * lingers, so that its pongs do not cause a reset that loses those messages.
   */
  #giveUp(error: WebSocketError): void {
    const { sender: { pings, frames }, settings, onRelease } = this;
    const link = this.#link;
    if (!link?.open || !pings.areAwaited || frames.length > 0) {
      return this.drop(error);
    }
    link.end(settings.pingInterval + settings.pingTimeout, error, true);
    this.onRelease = undefined;
    link.closed.then(onRelease);
    this.close(error);
  }
}

/** Any request may close a socket, and the timer must not keep its context. */
function startTimeout(onExpiry: () => void, milliseconds: number): Timeout {
  return withoutContext(() => new Timeout(onExpiry, milliseconds));
}

function toLoss(cause: Error | undefined): WebSocketError {
  if (cause instanceof WebSocketError) return cause;
  const stalled = cause instanceof InterruptedError && cause.kind === "timeout";
  const message = cause?.message ?? "The connection was closed";
  return new WebSocketError(stalled ? "timeout" : "lost", message, { cause });
}
