import { InflationPace } from "../../_internal/inflation_pace.ts";
import { MemoryBudget } from "../../_internal/memory_budget.ts";
import type { ResolvedLimits } from "../../http/limits.ts";
import { Budget } from "./budget.ts";
import { FrameWriter } from "./frame_writer.ts";
import { LocalSettings } from "./local_settings.ts";
import { Stream } from "./stream.ts";
import { StreamTable } from "./stream_table.ts";
import type { GoAway, Http2Event, StreamState } from "../events.ts";
import { MAX_UINT31 } from "../frame_header.ts";
import { HpackDecoder } from "../hpack_decoder.ts";
import { DEFAULT_SETTINGS, type Settings } from "../settings.ts";

/** The clock is read after this much `work`: 16 frames, or fewer large ones. */
const WORK_PER_CLOCK = 16;
/** Fields of this size are sent whatever the peer's limit: an error must fit. */
const LEAST_HEADER_LIMIT = 1024;

/** Gives a session the state of its `Http2Connection`, which users cannot reach. */
export const sharedStates = new WeakMap<object, Shared>();

/** The state that the parts of one connection have in common. */
export class Shared {
  readonly role: "client" | "server";
  readonly limits: ResolvedLimits;
  readonly memory: MemoryBudget;
  readonly inflation = new InflationPace();
  readonly streams: StreamTable;
  readonly budget: Budget;
  readonly decoder: HpackDecoder;
  readonly writer = new FrameWriter();
  readonly local = new LocalSettings();
  remote: Settings = DEFAULT_SETTINGS;
  /** Whether the peer's first SETTINGS has come. */
  greeted = false;
  /** Counts calls of `receive`. */
  reads = 0;
  /** The last id in our GOAWAY. Later streams are ignored. */
  lastAcceptedId: number = MAX_UINT31;
  goAwayReceived: GoAway | undefined = undefined;
  /** When each unanswered ping left, by id. */
  readonly pings = new Map<number, number>();
  /** A session's time for parsing ends then, on the `performance.now()` clock. */
  deadline = Infinity;
  /** Whether parsing stopped at the deadline. The session clears it to go on. */
  paused = false;
  /** Since the clock was last read: 1 for each frame, and more for its fields. */
  work = 0;
  readonly #events: (Http2Event | undefined)[] = [];
  #queued = 0;
  #taken = 0;

  constructor(role: "client" | "server", limits: ResolvedLimits) {
    this.role = role;
    this.limits = limits;
    this.memory = new MemoryBudget(limits.memoryBudget, role === "server");
    this.streams = new StreamTable(role, this.memory);
    this.budget = new Budget(limits.frameBudget);
    this.decoder = new HpackDecoder({ limits });
  }

  get peerHeaderLimit(): number {
    return Math.max(this.remote.maxHeaderListSize, LEAST_HEADER_LIMIT);
  }

  /** Whether to stop before the next frame, so that other connections get a turn. */
  mustPause(): boolean {
    if (this.work >= WORK_PER_CLOCK) {
      this.work = 0;
      this.paused ||= performance.now() > this.deadline;
    }
    return this.paused;
  }

  emit(event: Http2Event): void {
    this.#events[this.#queued++] = event;
  }

  takeEvent(): Http2Event | undefined {
    if (this.#taken === this.#queued) return undefined;
    const event = this.#events[this.#taken];
    this.#events[this.#taken++] = undefined;
    // Rewinding keeps the array's storage, which setting its length would not.
    if (this.#taken === this.#queued) this.#taken = this.#queued = 0;
    return event;
  }

  openStream(id: number, state: StreamState, method: string): Stream {
    const stream = new Stream(
      id,
      state,
      method,
      this.local.initialWindowSize,
      this.remote.initialWindowSize,
    );
    this.streams.add(stream);
    return stream;
  }

  /** Our END_STREAM is written. */
  endLocal(stream: Stream): void {
    this.streams.endLocal(stream);
    this.emit({ type: "sent", streamId: stream.id });
  }

  /** Sends RST_STREAM, and closes the stream if we know it. */
  reset(streamId: number, code: number): void {
    this.writer.write({ type: "RST_STREAM", streamId, code });
    this.streams.rememberReset(streamId);
    const stream = this.streams.all.get(streamId);
    if (stream !== undefined) this.streams.close(stream);
  }
}
