import { StateError } from "../http/errors.ts";
import type { Fields } from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";
import { NO_FIELDS } from "../http/internal.ts";
import type { Limits } from "../http/limits.ts";
import { CLIENT_WINDOW, ClientWindow } from "./_connection/client_window.ts";
import { FrameReceiver } from "./_connection/frame_receiver.ts";
import { MessageSender } from "./_connection/message_sender.ts";
import { limitsOf } from "./_connection/options.ts";
import { URGENCIES } from "./_connection/priority.ts";
import { ReceiveFlow } from "./_connection/receive_flow.ts";
import { Scheduler } from "./_connection/scheduler.ts";
import { Shared, sharedStates } from "./_connection/shared.ts";
import { ErrorCode, Http2Error } from "./errors.ts";
import type { GoAway, Http2Event, StreamState } from "./events.ts";
import { checkRange, MAX_UINT31, PREFACE } from "./frame_header.ts";
import { applyEntries, type Settings, toEntries } from "./settings.ts";

/** Options of {@linkcode Http2Connection}. */
export interface Http2ConnectionOptions {
  /** Limits that differ from the defaults. Only sessions enforce timeouts. */
  limits?: Partial<Limits>;
  /**
   * Settings to announce, such as `enablePush`. By default they follow `limits`,
   * with a stream window of 128 KiB for a server and 1 MiB for a client.
   */
  settings?: Partial<Settings>;
}

/** The least that RFC 9113 §6.5.2 recommends, assumed until the peer says. */
const ASSUMED_STREAM_LIMIT = 100;
const MAX_UNANSWERED_PINGS = 1024;

/**
 * HTTP/2 (RFC 9113) in either role, without I/O: give it bytes with `receive`,
 * read events with `next`, and write what `takeOutput` gives. Sending and
 * `takeOutput` make events too.
 *
 * `next` parses one frame at a time. It answers pings and settings itself, and
 * turns a fault on one stream into RST_STREAM and a `reset` event. Heads and
 * control frames are encoded as soon as they are sent. Body bytes wait in their
 * stream's queue until `takeOutput`, which frames as much as the peer's windows
 * allow, most urgent first. The peer gets window back only through `consume`.
 *
 * The methods that send throw a `StateError` for a step that the stream's state
 * does not allow, a `TypeError` for a field that cannot be sent, and a
 * `RangeError` for fields past the peer's limit or a body that differs from its
 * `content-length`. The connection is unchanged then.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Http2Connection } from "@tercel/net/http2";
 *
 * const client = new Http2Connection("client");
 * const server = new Http2Connection("server");
 * const head = { method: "GET", scheme: "https", authority: "a", path: "/" };
 * const id = client.sendRequest({ ...head, fields: [] }, { endStream: true });
 * server.receive(client.takeOutput()!);
 * const types = [server.next()?.type, server.next()?.type, server.next()?.type];
 * assertEquals(types, ["settings", "request", "end"]);
 * assertEquals(server.streamState(id), "half-closed-remote");
 * ```
 */
export class Http2Connection {
  /** Which end this is. */
  readonly role: "client" | "server";
  readonly #shared: Shared;
  readonly #flow: ReceiveFlow;
  readonly #scheduler: Scheduler;
  readonly #receiver: FrameReceiver;
  readonly #sender: MessageSender;
  #goingAway = false;
  #failed = false;
  #lastPing = 0;

  /**
   * Queues the preface and our settings.
   *
   * @throws {TypeError} For an unknown limit.
   * @throws {RangeError} For a limit or setting that is out of range.
   */
  constructor(role: "client" | "server", options?: Http2ConnectionOptions) {
    const limits = limitsOf(options, "Http2Connection");
    const shared = this.#shared = new Shared(role, limits);
    sharedStates.set(this, shared);
    this.role = role;
    this.#flow = new ReceiveFlow(
      shared,
      role === "server" ? undefined : new ClientWindow(
        shared,
        (initialWindowSize) => this.sendSettings({ initialWindowSize }),
      ),
    );
    this.#scheduler = new Scheduler(shared);
    this.#receiver = new FrameReceiver(shared, this.#flow, this.#scheduler);
    this.#sender = new MessageSender(shared, this.#scheduler);
    if (role === "client") shared.writer.output.writeLatin1(PREFACE);
    this.sendSettings({
      maxConcurrentStreams: limits.maxConcurrentStreams,
      maxHeaderListSize: limits.maxHeaderSize,
      // Clients decide how many streams a server holds, so its windows start small.
      ...role === "server"
        ? { initialWindowSize: 128 * 1024, enableConnectProtocol: true }
        : { initialWindowSize: CLIENT_WINDOW, enablePush: false },
      noRfc7540Priorities: true,
      ...options?.settings,
    });
    this.#flow.open();
  }

  /** Our settings, as far as the peer has acknowledged them. */
  get localSettings(): Settings {
    return this.#shared.local.acknowledged;
  }

  /** The peer's settings, once it has sent any. */
  get remoteSettings(): Settings | undefined {
    return this.#shared.greeted ? this.#shared.remote : undefined;
  }

  /** The peer's latest GOAWAY, if it has sent one. */
  get goAway(): GoAway | undefined {
    return this.#shared.goAwayReceived;
  }

  /** How many streams are not closed. */
  get streams(): number {
    return this.#shared.streams.all.size;
  }

  /** False for good once we may open no more streams. */
  get reusable(): boolean {
    const { goAwayReceived, streams } = this.#shared;
    return !this.#goingAway && !goAwayReceived &&
      streams.nextLocalId <= MAX_UINT31;
  }

  /** How many streams we may open right now. */
  get available(): number {
    if (!this.reusable) return 0;
    const { greeted, remote, streams } = this.#shared;
    const limit = greeted ? remote.maxConcurrentStreams : ASSUMED_STREAM_LIMIT;
    return Math.max(0, limit - streams.localCount);
  }

  /** Bytes of frames that wait for `takeOutput`, without queued bodies. */
  get buffered(): number {
    return this.#shared.writer.output.length;
  }

  /**
   * While the peer's preface or a field block is incomplete, a number that
   * stays the same. A driver times it to catch a head sent a byte at a time.
   */
  get unfinishedHead(): number | undefined {
    return this.#receiver.unfinishedHead;
  }

  /** Where a stream stands. */
  streamState(streamId: number): StreamState {
    return this.#shared.streams.stateOf(streamId);
  }

  /**
   * While a stream has data queued, a number that changes with any progress. A
   * driver times it to catch a peer that never opens its window.
   */
  sendProgress(streamId: number): number | undefined {
    const stream = this.#shared.streams.all.get(streamId);
    if (stream === undefined || stream.queued === 0) return undefined;
    // A stream with window waits for its turn, so any stream's frame is progress.
    return stream.sendWindow > 0
      ? this.#scheduler.framesSent
      : -1 - stream.framesSent;
  }

  /** Takes bytes, which must not change until `next` returns `undefined`. */
  receive(bytes: Uint8Array): void {
    this.#shared.reads++;
    if (!this.#failed) this.#receiver.input.push(bytes);
  }

  /**
   * The next event, or `undefined` until there is more. The bytes of a `data`
   * event are lent until the next call.
   *
   * @throws {Http2Error} For a connection error. Its GOAWAY is queued, and all
   * streams are closed without events.
   */
  next(): Http2Event | undefined {
    try {
      for (;;) {
        const event = this.#shared.takeEvent();
        if (event !== undefined) return event;
        if (this.#failed || this.#shared.mustPause()) break;
        if (!this.#receiver.step()) break;
      }
    } catch (error) {
      if (error instanceof Http2Error) this.fail(error.code, error.message);
      else this.fail(ErrorCode.INTERNAL_ERROR);
      throw error;
    }
    if (this.#failed) this.#receiver.input.clear();
    else this.#receiver.input.keep();
    return undefined;
  }

  /** Bytes to write, lent until the next call. Call it until there are none. */
  takeOutput(): Uint8Array | undefined {
    this.#scheduler.fill();
    return this.#shared.writer.output.take();
  }

  /** Opens a stream with a request, and gives its id. */
  sendRequest(head: RequestHead, options?: { endStream?: boolean }): number {
    if (this.role !== "client" || this.available === 0) {
      throw new StateError(`Cannot send a request: no stream is available`);
    }
    return this.#sender.sendRequest(head, options?.endStream ?? false);
  }

  /** Promises a response to `head`, and gives the stream to send it on. */
  sendPushPromise(streamId: number, head: RequestHead): number {
    if (this.role !== "server" || !this.reusable) {
      throw new StateError(`Cannot send a promise: no stream is available`);
    }
    return this.#sender.sendPushPromise(streamId, head);
  }

  /** Sends an interim response. */
  sendInterim(streamId: number, head: ResponseHead): void {
    this.#sender.sendInterim(streamId, head);
  }

  /** Sends the head of a response. */
  sendResponse(
    streamId: number,
    head: ResponseHead,
    options?: { endStream?: boolean },
  ): void {
    this.#sender.sendResponse(streamId, head, options?.endStream ?? false);
  }

  /**
   * Queues body bytes, which must not change until they are sent. `false` means
   * to wait for the stream's `drain` event before sending more.
   */
  sendData(streamId: number, bytes: Uint8Array): boolean {
    return this.#sender.sendData(streamId, bytes);
  }

  /** `sendData` and then `sendEnd`, which is faster for a small body. */
  sendBody(streamId: number, bytes: Uint8Array): void {
    this.#sender.sendWhole(streamId, bytes);
  }

  /** Ends our message after its queued data. A `sent` event follows. */
  sendEnd(streamId: number, trailers: Fields = NO_FIELDS): void {
    this.#sender.sendEnd(streamId, trailers);
  }

  /** Resets a stream unless it is closed, dropping its queued data. */
  sendReset(streamId: number, code: number = ErrorCode.CANCEL): void {
    if (this.#shared.streams.all.has(streamId)) {
      this.#shared.reset(streamId, code);
    }
  }

  /** Gives back a stream's window for bytes that the application has used. */
  consume(streamId: number, size: number): void {
    const stream = this.#shared.streams.all.get(streamId);
    if (stream === undefined || stream.state === "half-closed-remote") return;
    this.#flow.consume(stream, size);
  }

  /** Sets a stream's urgency, from 0 (first) to 7. A client tells the server. */
  setUrgency(streamId: number, urgency: number): void {
    checkRange("urgency", urgency, 0, URGENCIES - 1);
    const stream = this.#shared.streams.all.get(streamId);
    if (stream === undefined) return;
    this.#scheduler.setUrgency(stream, urgency);
    if (this.role === "server") return;
    this.#shared.writer.write({
      type: "PRIORITY_UPDATE",
      prioritizedId: streamId,
      value: `u=${urgency}`,
    });
  }

  /** Announces changed settings. They hold once the peer acknowledges them. */
  sendSettings(settings: Partial<Settings>): void {
    if (this.role === "server" && settings.enablePush) {
      throw new RangeError("Cannot send settings: a server cannot take push");
    }
    const { local, writer, decoder } = this.#shared;
    const entries = toEntries(settings);
    writer.write({ type: "SETTINGS", ack: false, entries });
    const before = local.initialWindowSize;
    local.announce(applyEntries(local.latest, entries));
    decoder.setMaxTableSize(local.headerTableSize);
    this.#flow.shiftWindows(local.initialWindowSize - before);
  }

  /**
   * Sends a ping, and gives the id that its `pong` event will have.
   *
   * @throws {StateError} If 1,024 pings are unanswered.
   */
  sendPing(): number {
    const { pings, writer } = this.#shared;
    if (pings.size >= MAX_UNANSWERED_PINGS) {
      throw new StateError("Cannot send a ping: too many are unanswered");
    }
    const id = this.#lastPing = this.#lastPing % MAX_UINT31 + 1;
    const data = Uint8Array.of(0, 0, 0, 0, id >>> 24, id >>> 16, id >>> 8, id);
    pings.set(id, performance.now());
    writer.write({ type: "PING", ack: false, data });
    return id;
  }

  /**
   * Sends a graceful GOAWAY: streams that were accepted go on. A `warning` only
   * asks the peer to stop, and still accepts what is on its way; follow it a
   * round trip later with a plain one (RFC 9113 §6.8). `reason` is its debug
   * data, empty by default.
   */
  sendGoAway(options?: { warning?: boolean; reason?: string }): void {
    const { warning = false, reason = "" } = options ?? {};
    this.#writeGoAway(warning, ErrorCode.NO_ERROR, reason);
  }

  /** Ends the connection with an error code, closing all streams. */
  fail(code: number, reason = ""): void {
    this.#writeGoAway(false, code, reason);
    this.#failed = true;
    this.#shared.streams.closeAll();
  }

  #writeGoAway(warning: boolean, code: number, reason: string): void {
    if (this.#failed) return;
    const shared = this.#shared;
    const last = warning ? MAX_UINT31 : shared.streams.lastRemoteId;
    shared.lastAcceptedId = Math.min(shared.lastAcceptedId, last);
    this.#goingAway = true;
    shared.writer.write({
      type: "GOAWAY",
      lastStreamId: shared.lastAcceptedId,
      code,
      debugData: new TextEncoder().encode(reason),
    });
  }
}
