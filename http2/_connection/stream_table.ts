import type { MemoryBudget } from "../../_internal/memory_budget.ts";
import type { Stream } from "./stream.ts";
import { StreamMap } from "./stream_map.ts";
import { protocolError } from "../errors.ts";
import type { StreamState } from "../events.ts";

const REMEMBERED_RESETS = 1024;
const REMEMBERED_GAPS = 16;
/** DEFLATE cannot make a message more than this many times its size on the wire. */
const MAX_INFLATION = 1032;

/** Stream ids, states and counts (RFC 9113 §5.1). */
export class StreamTable {
  readonly all = new StreamMap<Stream>();
  nextLocalId: number;
  lastRemoteId = 0;
  /** Streams that count against each end's limit (§5.1.2). */
  localCount = 0;
  remoteCount = 0;
  /** The sum of all streams' `growth`. */
  growth = 0;
  /** Streams that we reset, whose frames may still be on their way. */
  readonly #resets = new Set<number>();
  #lastForgottenReset = 0;
  /** Ranges of ids, both ends excluded, that the peer skipped. */
  readonly #gaps: [after: number, before: number][] = [];
  readonly #memory: MemoryBudget;

  constructor(role: "client" | "server", memory: MemoryBudget) {
    this.#memory = memory;
    this.nextLocalId = role === "client" ? 1 : 2;
  }

  isLocal(id: number): boolean {
    return id % 2 === this.nextLocalId % 2;
  }

  isIdle(id: number): boolean {
    return this.isLocal(id) ? id >= this.nextLocalId : id > this.lastRemoteId;
  }

  stateOf(id: number): StreamState {
    return this.all.get(id)?.state ?? (this.isIdle(id) ? "idle" : "closed");
  }

  /** The stream, if it is not closed. Throws if a frame names an idle stream. */
  find(id: number, type: string): Stream | undefined {
    const stream = this.all.get(id);
    if (stream !== undefined || !this.isIdle(id)) return stream;
    throw protocolError(`${type} came on stream ${id}, which is idle`);
  }

  /** §5.1.1: using an id closes the idle ones below it. */
  claimRemoteId(id: number): void {
    if (id > this.lastRemoteId + 2) {
      this.#gaps.push([this.lastRemoteId, id]);
      if (this.#gaps.length > REMEMBERED_GAPS) this.#gaps.shift();
    }
    this.lastRemoteId = id;
  }

  add(stream: Stream): void {
    this.all.add(stream);
    if (this.isLocal(stream.id)) this.nextLocalId = stream.id + 2;
    this.#count(stream, 1);
  }

  /** A promised stream starts to count once its response begins. */
  activate(stream: Stream): void {
    stream.state = stream.state === "reserved-local"
      ? "half-closed-remote"
      : "half-closed-local";
    if (this.isLocal(stream.id)) this.localCount++;
  }

  endLocal(stream: Stream): void {
    if (stream.state === "open") stream.state = "half-closed-local";
    else this.close(stream);
  }

  endRemote(stream: Stream): void {
    if (stream.state === "open") stream.state = "half-closed-remote";
    else this.close(stream);
  }

  close(stream: Stream): void {
    this.#count(stream, -1);
    if (stream.growth > 0) this.growWindow(stream, -stream.growth);
    this.all.delete(stream.id);
    stream.state = "closed";
    stream.queue = undefined;
    if (stream.queueCost > 0) this.chargeQueue(stream);
  }

  closeAll(): void {
    for (const stream of this.all.values()) this.close(stream);
  }

  /** Changes the window that a stream aims for, at the memory budget's cost. */
  growWindow(stream: Stream, change: number): void {
    stream.receiveTarget += change;
    stream.growth += change;
    this.growth += change;
    this.#memory.charge(change);
  }

  /** Brings the memory budget up to date after a stream's queue has changed. */
  chargeQueue(stream: Stream): void {
    const cost = stream.queue === undefined ? 0 : stream.queue.cost;
    // A download that a small request asked for is no echo.
    const echo = Math.min(cost, stream.bytesReceived * MAX_INFLATION);
    this.#memory.chargeOutput(cost - stream.queueCost, echo - stream.echoCost);
    stream.echoCost = echo;
    stream.queueCost = cost;
  }

  rememberReset(id: number): void {
    this.#resets.add(id);
    if (this.#resets.size <= REMEMBERED_RESETS) return;
    const oldest = this.#resets.values().next().value!;
    this.#resets.delete(oldest);
    this.#lastForgottenReset = Math.max(this.#lastForgottenReset, oldest);
  }

  /** The peer reset the stream too, so no more of its frames are in flight. */
  forgetReset(id: number): void {
    this.#resets.delete(id);
  }

  /** Whether frames on this closed stream are to be ignored. */
  mayHaveBeenReset(id: number): boolean {
    return this.#resets.has(id) || id <= this.#lastForgottenReset;
  }

  wasSkipped(id: number): boolean {
    return !this.isLocal(id) &&
      this.#gaps.some(([after, before]) => id > after && id < before);
  }

  /** A peer's promised streams count at once. Otherwise it could open any number. */
  #count(stream: Stream, change: number): void {
    if (!this.isLocal(stream.id)) this.remoteCount += change;
    else if (stream.state !== "reserved-local") this.localCount += change;
  }
}
