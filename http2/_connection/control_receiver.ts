import { decodeLatin1 } from "../../_internal/bytes.ts";
import { InterruptedError } from "../../http/errors.ts";
import { Cost } from "./budget.ts";
import { checkDependency } from "./message_receiver.ts";
import { parseUrgency } from "./priority.ts";
import type { ReceiveFlow } from "./receive_flow.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Shared } from "./shared.ts";
import {
  ErrorCode,
  errorCodeName,
  Http2Error,
  protocolError,
} from "../errors.ts";
import type { Frame, FrameOf } from "../frame.ts";
import { MAX_UINT31, readUint32 } from "../frame_header.ts";
import { applyEntries, SettingId } from "../settings.ts";

/** The frames that carry no part of a message. */
export type ControlFrame = Exclude<
  Frame,
  FrameOf<"DATA" | "HEADERS" | "PUSH_PROMISE" | "CONTINUATION">
>;

/** How much of a GOAWAY's debug data is kept. */
const MAX_REASON = 256;

/** Acts on the frames that control the connection and its streams. */
export class ControlReceiver {
  readonly #shared: Shared;
  readonly #flow: ReceiveFlow;
  readonly #scheduler: Scheduler;
  readonly #earlyUrgencies: Map<number, number>;

  constructor(
    shared: Shared,
    flow: ReceiveFlow,
    scheduler: Scheduler,
    earlyUrgencies: Map<number, number>,
  ) {
    this.#shared = shared;
    this.#flow = flow;
    this.#scheduler = scheduler;
    this.#earlyUrgencies = earlyUrgencies;
  }

  receive(frame: ControlFrame): void {
    const { budget } = this.#shared;
    switch (frame.type) {
      case "PRIORITY":
        budget.spend(Cost.MINOR, "priorities");
        return checkDependency(frame);
      case "RST_STREAM":
        return this.#receiveReset(frame);
      case "SETTINGS":
        if (frame.ack) return this.#receiveSettingsAck();
        budget.spend(Cost.WASTE, "settings");
        return this.#receiveSettings(frame);
      case "PING":
        return this.#receivePing(frame);
      case "GOAWAY":
        budget.spend(Cost.WASTE, "goaways");
        return this.#receiveGoAway(frame);
      case "WINDOW_UPDATE":
        budget.spend(Cost.MINOR, "window_updates");
        return this.#receiveWindowUpdate(frame);
      case "PRIORITY_UPDATE":
        budget.spend(Cost.MINOR, "priorities");
        return this.#receivePriorityUpdate(frame);
      case "UNKNOWN":
        // RFC 9113 §5.5
        return budget.spend(Cost.WASTE, "unknown_frames");
    }
  }

  /** RFC 9113 §6.4 */
  #receiveReset({ streamId, code }: FrameOf<"RST_STREAM">): void {
    const shared = this.#shared;
    const stream = shared.streams.find(streamId, "RST_STREAM");
    // Resets of our own streams are free: we decide how many of those there are.
    if (stream === undefined || !shared.streams.isLocal(streamId)) {
      const instant = stream?.openedInRead === shared.reads;
      shared.budget.spend(instant ? Cost.INSTANT_RESET : Cost.MINOR, "resets");
    }
    if (stream === undefined) return shared.streams.forgetReset(streamId);
    shared.streams.close(stream);
    // §8.7. A stream that was answered was processed, whatever the code says.
    const refused = code === ErrorCode.REFUSED_STREAM && !stream.headReceived;
    const error = new InterruptedError(
      refused ? "refused" : "reset",
      `The peer reset stream ${streamId} with ${errorCodeName(code)}`,
      { code },
    );
    shared.emit({ type: "reset", streamId, error });
  }

  /** §6.5 */
  #receiveSettings({ entries }: FrameOf<"SETTINGS">): void {
    const shared = this.#shared;
    const before = shared.remote;
    const after = applyEntries(before, entries);
    for (const [id, value] of entries) {
      if (id === SettingId.headerTableSize) {
        shared.writer.fields.setMaxTableSize(value);
      } else if (id === SettingId.enablePush && value === 1) {
        if (shared.role === "client") throw protocolError("A server took push");
      }
    }
    // RFC 8441 §3
    if (before.enableConnectProtocol && !after.enableConnectProtocol) {
      throw protocolError("enableConnectProtocol cannot be taken back");
    }
    shared.remote = after;
    shared.greeted = true;
    // §6.9.2
    const change = after.initialWindowSize - before.initialWindowSize;
    if (change !== 0) {
      for (const stream of shared.streams.all.values()) {
        stream.sendWindow = widen(stream.sendWindow, change, 0);
        this.#scheduler.wake(stream);
      }
    }
    shared.writer.write({ type: "SETTINGS", ack: true, entries: [] });
    shared.emit({ type: "settings", ack: false });
  }

  #receiveSettingsAck(): void {
    const { local, decoder } = this.#shared;
    const before = local.initialWindowSize;
    local.acknowledge();
    decoder.setMaxTableSize(local.headerTableSize);
    this.#flow.shiftWindows(local.initialWindowSize - before);
    // A client may have held the connection's window back for this.
    this.#flow.receiveOnConnection(0);
    this.#shared.emit({ type: "settings", ack: true });
  }

  /** §6.7 */
  #receivePing({ ack, data }: FrameOf<"PING">): void {
    const shared = this.#shared;
    const id = readUint32(data, 4);
    const sentAt = ack ? shared.pings.get(id) : undefined;
    if (sentAt === undefined) {
      shared.budget.spend(Cost.WASTE, "pings");
      if (!ack) shared.writer.write({ type: "PING", ack: true, data });
      return;
    }
    shared.pings.delete(id);
    shared.emit({ type: "pong", id, roundTrip: performance.now() - sentAt });
  }

  /** §6.8 */
  #receiveGoAway({ lastStreamId, code, debugData }: FrameOf<"GOAWAY">): void {
    const shared = this.#shared;
    const { streams } = shared;
    const reason = decodeLatin1(debugData.subarray(0, MAX_REASON));
    const goAway = shared.goAwayReceived = { lastStreamId, code, reason };
    shared.emit({ type: "goaway", goAway });
    for (const stream of streams.all.values()) {
      if (stream.id <= lastStreamId || !streams.isLocal(stream.id)) continue;
      streams.close(stream);
      streams.rememberReset(stream.id);
      const error = new InterruptedError(
        stream.headReceived ? "lost" : "refused",
        `The peer went away with ${
          errorCodeName(code)
        } before stream ${stream.id}`,
        { code },
      );
      shared.emit({ type: "reset", streamId: stream.id, error });
    }
  }

  /** §6.9 */
  #receiveWindowUpdate(
    { streamId, increment }: FrameOf<"WINDOW_UPDATE">,
  ): void {
    const scheduler = this.#scheduler;
    if (streamId === 0) {
      scheduler.window = widen(scheduler.window, increment, 0);
      return;
    }
    const stream = this.#shared.streams.find(streamId, "WINDOW_UPDATE");
    if (stream === undefined) return;
    stream.sendWindow = widen(stream.sendWindow, increment, streamId);
    scheduler.wake(stream);
  }

  /** RFC 9218 §7.1 */
  #receivePriorityUpdate(frame: FrameOf<"PRIORITY_UPDATE">): void {
    const { role, streams, local } = this.#shared;
    const id = frame.prioritizedId;
    if (role === "client" || (streams.isLocal(id) && streams.isIdle(id))) {
      throw protocolError(`PRIORITY_UPDATE cannot name stream ${id}`);
    }
    const urgency = parseUrgency(frame.value);
    const stream = streams.all.get(id);
    if (stream !== undefined) {
      return this.#scheduler.setUrgency(stream, urgency);
    }
    const early = this.#earlyUrgencies;
    if (!streams.isIdle(id)) return;
    if (early.has(id) || early.size < local.latest.maxConcurrentStreams) {
      early.set(id, urgency);
    }
  }
}

function widen(window: number, increment: number, streamId: number): number {
  if (window + increment <= MAX_UINT31) return window + increment;
  const message = "A window grew past 2^31-1";
  throw new Http2Error(ErrorCode.FLOW_CONTROL_ERROR, message, streamId);
}
