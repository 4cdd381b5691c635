import { ProtocolError } from "../../http/errors.ts";
import { type Fields, getField } from "../../http/fields.ts";
import {
  asksForTunnel,
  isBodiless,
  MAX_INTERIM_RESPONSES,
} from "../../http/head.ts";
import { dateField, NO_FIELDS } from "../../http/internal.ts";
import { Cost } from "./budget.ts";
import { parseRequest, parseResponse, parseTrailers } from "./parse_message.ts";
import { fieldSize } from "../_hpack/table.ts";
import { parseUrgency } from "./priority.ts";
import type { ReceiveFlow } from "./receive_flow.ts";
import type { Shared } from "./shared.ts";
import type { Stream } from "./stream.ts";
import { ErrorCode, Http2Error, protocolError } from "../errors.ts";
import type { FrameOf } from "../frame.ts";

/** Turns field blocks and DATA into the events of messages (RFC 9113 §8). */
export class MessageReceiver {
  /** From PRIORITY_UPDATE, for streams not yet open (RFC 9218 §7). */
  readonly earlyUrgencies = new Map<number, number>();
  readonly #shared: Shared;
  readonly #flow: ReceiveFlow;

  constructor(shared: Shared, flow: ReceiveFlow) {
    this.#shared = shared;
    this.#flow = flow;
  }

  /** Takes the whole block that `frame` began. */
  receiveBlock(
    frame: FrameOf<"HEADERS" | "PUSH_PROMISE">,
    block: Uint8Array,
  ): void {
    // §4.3: even a block that is dropped changes the table, so decode first.
    let fields: Fields | ProtocolError;
    try {
      fields = this.#shared.decoder.decode(block);
    } catch (error) {
      if (error instanceof Http2Error) throw error;
      fields = error as ProtocolError;
    }
    this.#chargeInflation(fields, block.length);
    const promise = frame.type === "PUSH_PROMISE";
    try {
      if (promise) this.#receivePromise(frame, fields);
      else this.#receiveHeaders(frame, fields);
    } catch (error) {
      if (error instanceof Http2Error || !(error instanceof ProtocolError)) {
        throw error;
      }
      // §8.1.1
      const streamId = promise ? frame.promisedId : frame.streamId;
      const { message, status } = error;
      throw new Http2Error(ErrorCode.PROTOCOL_ERROR, message, streamId, status);
    }
  }

  /** §6.1. `size` includes the padding. */
  receiveData(frame: FrameOf<"DATA">, size: number): void {
    const { streamId, data, endStream } = frame;
    const shared = this.#shared;
    this.#flow.receiveOnConnection(size);
    if (data.length === 0 && !endStream) {
      shared.budget.spend(Cost.WASTE, "empty_frames");
    }
    const stream = shared.streams.find(streamId, "DATA");
    if (stream === undefined && this.#isIgnored(streamId)) {
      if (data.length === 0) shared.budget.spend(Cost.MINOR, "empty_frames");
      return;
    }
    if (stream?.state.startsWith("reserved")) {
      throw protocolError(`DATA came on stream ${streamId}, which is reserved`);
    }
    if (stream === undefined || stream.state === "half-closed-remote") {
      throw streamClosed("DATA", streamId, streamId);
    }
    if (!stream.headReceived) {
      throw protocolError("DATA came before HEADERS", streamId);
    }
    this.#flow.receiveOnStream(stream, size);
    if (
      stream.lengthToReceive !== undefined &&
      (stream.lengthToReceive -= data.length) < 0
    ) throw protocolError("The body is longer than content-length", streamId);
    if (data.length > 0) {
      shared.budget.earn();
      shared.emit({ type: "data", streamId, bytes: data });
    }
    if (endStream) this.#end(stream, NO_FIELDS);
    else if (size > data.length) {
      this.#flow.consumePadding(stream, size - data.length);
    }
  }

  /**
   * Charges the frame budget for a block that decodes to far more than its size,
   * by naming one large entry of the HPACK table again and again.
   */
  #chargeInflation(fields: Fields | ProtocolError, encoded: number): void {
    if (fields instanceof Error) return;
    const { local, budget } = this.#shared;
    let excess = -local.headerTableSize - 64 * encoded;
    for (let i = 0; i < fields.length; i++) excess += fieldSize(fields[i]);
    if (excess > 0) budget.spend(excess / 1024, "repeated_fields");
  }

  #receiveHeaders(
    frame: FrameOf<"HEADERS">,
    fields: Fields | ProtocolError,
  ): void {
    const { streamId, endStream } = frame;
    const { streams, role, budget } = this.#shared;
    const stream = streams.all.get(streamId);
    if (stream === undefined && streams.isIdle(streamId)) {
      if (role === "client" || streams.isLocal(streamId)) {
        throw protocolError(`The peer cannot open stream ${streamId}`);
      }
      streams.claimRemoteId(streamId);
      return this.#receiveRequest(frame, fields);
    }
    if (stream === undefined) {
      if (this.#isIgnored(streamId)) return budget.spend(Cost.MINOR, "resets");
      if (!streams.wasSkipped(streamId)) {
        throw streamClosed("HEADERS", streamId);
      }
      throw protocolError(`Stream ${streamId} is below one already opened`);
    }
    if (stream.state === "reserved-local") {
      throw protocolError(`HEADERS came on stream ${streamId}, which is ours`);
    }
    if (stream.state === "half-closed-remote") {
      throw streamClosed("HEADERS", streamId, streamId);
    }
    if (fields instanceof Error) throw fields;
    checkDependency(frame);
    if (!stream.headReceived) {
      return this.#receiveResponse(stream, fields, endStream);
    }
    if (!endStream) throw new ProtocolError("Trailers must end the stream");
    this.#end(stream, parseTrailers(fields));
  }

  #receiveRequest(
    frame: FrameOf<"HEADERS">,
    fields: Fields | ProtocolError,
  ): void {
    const { streamId, endStream } = frame;
    const shared = this.#shared;
    const earlyUrgency = this.#takeEarlyUrgency(streamId);
    if (!this.#admit(streamId)) return;
    if (fields instanceof Error) return this.#refuse(frame, fields.status);
    checkDependency(frame);
    const { enableConnectProtocol } = shared.local.latest;
    const { head, length } = parseRequest(fields, enableConnectProtocol);
    if (head.path.length > shared.limits.maxRequestLineSize) {
      return this.#refuse(frame, 414);
    }
    const tunnel = asksForTunnel(head);
    if (endStream && length && !tunnel) throw tooShort(streamId);
    const method = tunnel ? "CONNECT" : head.method;
    const stream = shared.openStream(streamId, "open", method);
    stream.openedInRead = shared.reads;
    stream.headReceived = true;
    stream.lengthToReceive = tunnel ? undefined : length;
    stream.urgency = earlyUrgency ??
      parseUrgency(getField(head.fields, "priority"));
    const hasBody = !endStream && !tunnel;
    shared.emit({ type: "request", streamId, head, hasBody });
    if (endStream) this.#end(stream, NO_FIELDS);
  }

  #receiveResponse(stream: Stream, fields: Fields, endStream: boolean): void {
    const shared = this.#shared;
    const streamId = stream.id;
    const { head, length } = parseResponse(fields);
    if (stream.state === "reserved-remote") shared.streams.activate(stream);
    if (head.status < 200) {
      if (endStream) {
        throw new ProtocolError("An interim response ended the stream");
      }
      if (++stream.interims > MAX_INTERIM_RESPONSES) {
        throw new ProtocolError("The server sent too many interim responses");
      }
      return shared.emit({ type: "interim", streamId, head });
    }
    stream.headReceived = true;
    if (stream.method !== "CONNECT" || head.status >= 300) {
      stream.lengthToReceive = isBodiless(stream.method, head.status)
        ? 0
        : length;
    }
    shared.budget.earn();
    shared.emit({ type: "response", streamId, head });
    if (endStream) this.#end(stream, NO_FIELDS);
  }

  /** §6.6 and §8.4 */
  #receivePromise(
    { streamId, promisedId }: FrameOf<"PUSH_PROMISE">,
    fields: Fields | ProtocolError,
  ): void {
    const shared = this.#shared;
    const { streams, local } = shared;
    const enabled = local.acknowledged.enablePush || local.latest.enablePush;
    if (shared.role === "server" || !enabled) {
      throw protocolError("PUSH_PROMISE is not accepted");
    }
    if (streams.isLocal(promisedId) || !streams.isIdle(promisedId)) {
      throw protocolError(`Stream ${promisedId} cannot be promised`);
    }
    const parent = streams.find(streamId, "PUSH_PROMISE");
    const parentOpen = parent === undefined
      ? streams.mayHaveBeenReset(streamId)
      : parent.state !== "half-closed-remote";
    if (!streams.isLocal(streamId) || !parentOpen) {
      throw protocolError(`Stream ${streamId} cannot carry a promise`);
    }
    streams.claimRemoteId(promisedId);
    if (parent === undefined || !local.latest.enablePush) {
      shared.budget.spend(Cost.MINOR, "streams");
      return shared.reset(promisedId, ErrorCode.CANCEL);
    }
    if (!this.#admit(promisedId)) return;
    if (fields instanceof Error) throw fields;
    const { head, length } = parseRequest(fields, false);
    if ((head.method !== "GET" && head.method !== "HEAD") || length) {
      throw new ProtocolError("Only GET and HEAD can be promised");
    }
    shared.openStream(promisedId, "reserved-remote", head.method);
    shared.emit({ type: "push", streamId, promisedId, head });
  }

  /** §5.1.2 and §6.8 */
  #admit(streamId: number): boolean {
    const shared = this.#shared;
    const ignored = streamId > shared.lastAcceptedId;
    const limit = shared.local.latest.maxConcurrentStreams;
    if (!ignored && shared.streams.remoteCount < limit) return true;
    shared.budget.spend(Cost.MINOR, "streams");
    if (!ignored) shared.reset(streamId, ErrorCode.REFUSED_STREAM);
    return false;
  }

  /** Answers a request that is too large to pass on (§10.5.1). */
  #refuse({ streamId, endStream }: FrameOf<"HEADERS">, status: number): void {
    const shared = this.#shared;
    shared.budget.spend(Cost.WASTE, "errors");
    const fields: Fields = [[":status", String(status)], dateField()];
    shared.writer.writeHeaders(streamId, fields, true);
    if (!endStream) shared.reset(streamId, ErrorCode.NO_ERROR);
  }

  #end(stream: Stream, trailers: Fields): void {
    if (stream.lengthToReceive) throw tooShort(stream.id);
    this.#shared.streams.endRemote(stream);
    this.#shared.emit({ type: "end", streamId: stream.id, trailers });
  }

  #isIgnored(id: number): boolean {
    const { streams, lastAcceptedId } = this.#shared;
    return streams.mayHaveBeenReset(id) ||
      (id > lastAcceptedId && !streams.isLocal(id));
  }

  #takeEarlyUrgency(streamId: number): number | undefined {
    const early = this.earlyUrgencies;
    if (early.size === 0) return undefined;
    const urgency = early.get(streamId);
    for (const id of early.keys()) if (id <= streamId) early.delete(id);
    return urgency;
  }
}

/** RFC 7540 §5.3.1 */
export function checkDependency(frame: FrameOf<"HEADERS" | "PRIORITY">): void {
  if (frame.priority?.dependsOn !== frame.streamId) return;
  throw protocolError("A stream cannot depend on itself", frame.streamId);
}

function tooShort(streamId: number): Http2Error {
  return protocolError("The body is shorter than content-length", streamId);
}

function streamClosed(type: string, id: number, scope = 0): Http2Error {
  const message = `${type} came on stream ${id} after its end`;
  return new Http2Error(ErrorCode.STREAM_CLOSED, message, scope);
}
