import { WriteQueue } from "../../_internal/buffers/write_queue.ts";
import { StateError } from "../../http/errors.ts";
import {
  bodyTooLong,
  bodyTooShort,
  type Fields,
  getField,
} from "../../http/fields.ts";
import {
  asksForTunnel,
  checkInterimStatus,
  checkOutgoingStatus,
  isBodiless,
  type RequestHead,
  type ResponseHead,
} from "../../http/head.ts";
import { HeaderLimitError, NO_FIELDS } from "../../http/internal.ts";
import { fieldSize } from "../_hpack/table.ts";
import {
  type Block,
  formatRequest,
  formatResponse,
  formatTrailers,
} from "./format_message.ts";
import { parseUrgency } from "./priority.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Shared } from "./shared.ts";
import type { Stream } from "./stream.ts";

/** Sends the parts of messages in the order that HTTP/2 allows (RFC 9113 §8). */
export class MessageSender {
  readonly #shared: Shared;
  readonly #scheduler: Scheduler;

  constructor(shared: Shared, scheduler: Scheduler) {
    this.#shared = shared;
    this.#scheduler = scheduler;
  }

  sendRequest(head: RequestHead, endStream: boolean): number {
    const shared = this.#shared;
    if (head.upgrade !== undefined && !shared.remote.enableConnectProtocol) {
      throw new StateError(
        "Cannot send an upgrade: the server has not enabled extended CONNECT",
      );
    }
    const block = formatRequest(head);
    this.#checkSize(block.fields, "headers");
    if (endStream && block.length) throw bodyTooShort(block.length);
    const method = asksForTunnel(head) ? "CONNECT" : head.method;
    const stream = shared.openStream(
      shared.streams.nextLocalId,
      "open",
      method,
    );
    stream.urgency = parseUrgency(getField(block.fields, "priority"));
    this.#writeHead(stream, block, endStream);
    return stream.id;
  }

  /** §8.4 */
  sendPushPromise(streamId: number, head: RequestHead): number {
    const shared = this.#shared;
    this.#sendable(streamId, "send a promise");
    if (!shared.remote.enablePush || shared.streams.isLocal(streamId)) {
      throw new StateError(
        `Cannot send a promise: stream ${streamId} does not accept one`,
      );
    }
    if (head.method !== "GET" && head.method !== "HEAD") {
      throw new TypeError("Cannot send a promise: it must be GET or HEAD");
    }
    const { fields } = formatRequest(head);
    this.#checkSize(fields, "headers");
    const id = shared.streams.nextLocalId;
    shared.openStream(id, "reserved-local", head.method).headReceived = true;
    shared.writer.writePushPromise(streamId, id, fields);
    return id;
  }

  sendInterim(streamId: number, head: ResponseHead): void {
    checkInterimStatus(head.status);
    const stream = this.#answerable(streamId);
    const { fields } = formatResponse(head, false);
    this.#checkSize(fields, "headers");
    this.#activate(stream);
    this.#shared.writer.writeHeaders(streamId, fields, false);
  }

  sendResponse(streamId: number, head: ResponseHead, endStream: boolean): void {
    const { status } = head;
    checkOutgoingStatus(status, 200, 999);
    const stream = this.#answerable(streamId);
    const tunnel = stream.method === "CONNECT" && status < 300;
    const block = formatResponse(head, !tunnel && status !== 204);
    this.#checkSize(block.fields, "headers");
    const bodiless = !tunnel && isBodiless(stream.method, status);
    if (endStream && block.length && !bodiless) {
      throw bodyTooShort(block.length);
    }
    this.#activate(stream);
    stream.bodiless = bodiless;
    this.#shared.budget.earn();
    this.#writeHead(stream, block, endStream);
  }

  sendData(streamId: number, bytes: Uint8Array): boolean {
    const stream = this.#inBody(streamId, "send data");
    if (bytes.length > 0 && !stream.bodiless) {
      if (stream.lengthToSend !== undefined) {
        if (bytes.length > stream.lengthToSend) throw bodyTooLong();
        stream.lengthToSend -= bytes.length;
      }
      (stream.queue ??= new WriteQueue()).push(bytes);
      this.#shared.streams.chargeQueue(stream);
      this.#scheduler.wake(stream);
    }
    stream.wantsDrain = this.#scheduler.isFull(stream);
    return !stream.wantsDrain;
  }

  /** Sends the rest of a body, and ends the message. */
  sendWhole(streamId: number, bytes: Uint8Array): void {
    const stream = this.#inBody(streamId, "send data");
    if (
      stream.lengthToSend === bytes.length && stream.queued === 0 &&
      this.#scheduler.writeWhole(stream, bytes)
    ) return;
    this.sendData(streamId, bytes);
    this.sendEnd(streamId, NO_FIELDS);
  }

  sendEnd(streamId: number, trailers: Fields): void {
    const stream = this.#inBody(streamId, "end the message");
    if (stream.lengthToSend) throw bodyTooShort(stream.lengthToSend);
    const block = trailers.length > 0 ? formatTrailers(trailers) : NO_FIELDS;
    this.#checkSize(block, "trailers");
    stream.trailers = block;
    if (stream.queued === 0) this.#scheduler.writeEnd(stream);
  }

  /** §6.5.2. Many peers end the whole connection for a block past their limit. */
  #checkSize(fields: Fields, what: string): void {
    let size = 0;
    for (let i = 0; i < fields.length; i++) size += fieldSize(fields[i]);
    const limit = this.#shared.peerHeaderLimit;
    if (size > limit) throw new HeaderLimitError(what, size, limit);
  }

  #writeHead(stream: Stream, block: Block, endStream: boolean): void {
    stream.headSent = true;
    stream.lengthToSend = stream.bodiless ? undefined : block.length;
    this.#shared.writer.writeHeaders(stream.id, block.fields, endStream);
    if (endStream) this.#shared.endLocal(stream);
  }

  #activate(stream: Stream): void {
    if (stream.state !== "reserved-local") return;
    const { streams, remote } = this.#shared;
    if (streams.localCount >= remote.maxConcurrentStreams) {
      throw new StateError("Cannot push: the peer's stream limit is reached");
    }
    streams.activate(stream);
  }

  #sendable(id: number, action: string): Stream {
    const { streams } = this.#shared;
    const stream = streams.all.get(id);
    if (stream === undefined || stream.state === "half-closed-local") {
      throw new StateError(
        `Cannot ${action}: stream ${id} is ${streams.stateOf(id)}`,
      );
    }
    if (stream.trailers === undefined) return stream;
    throw new StateError(`Cannot ${action}: stream ${id} has been ended`);
  }

  #answerable(id: number): Stream {
    const stream = this.#sendable(id, "send headers");
    if (!stream.headSent && this.#shared.role === "server") return stream;
    throw new StateError(`Cannot send headers: stream ${id} has its head`);
  }

  #inBody(id: number, action: string): Stream {
    const stream = this.#sendable(id, action);
    if (stream.headSent) return stream;
    throw new StateError(`Cannot ${action}: stream ${id} has no head yet`);
  }
}
