import { setCallStatus } from "../../_internal/call_status.ts";
import type { ServerExchange } from "../../http/exchange.ts";
import type { Field, Fields } from "../../http/fields.ts";
import { peerHeaderLimit } from "../../http/internal.ts";
import type { Compression } from "../_wire/compression.ts";
import {
  acceptField,
  encodingField,
  formatConnectType,
  TRAILER_PREFIX,
} from "../_wire/connect_head.ts";
import {
  encodeConnectError,
  encodeEndStream,
  httpStatusOf,
  MAX_CONNECT_STATUS,
} from "../_wire/connect_status.ts";
import {
  COMPRESSED,
  END_STREAM,
  frame,
  MAX_TRAILERS,
  snapshot,
} from "../_wire/framing.ts";
import { frameTrailers, toText } from "../_wire/web.ts";
import { ACCEPT_ENCODING, formatContentType } from "../call_head.ts";
import type { GrpcError } from "../errors.ts";
import type { Metadata } from "../metadata.ts";
import { Status } from "../status.ts";
import { encodeStatus, trailersWith } from "../status_fields.ts";
import type { Arrival, CallShape } from "./arrival.ts";
import {
  fitError,
  fitStatus,
  metadataTooLarge,
  sizeOfFields,
  withDroppedHeaders,
} from "./fit_status.ts";

/** The part of an exchange that serving a call takes. */
export type CallExchange = Pick<
  ServerExchange,
  | "request"
  | "closed"
  | "error"
  | "onClose"
  | "onPeerEnd"
  | "readTimeout"
  | "writeTimeout"
  | "poll"
  | "read"
  | "responded"
  | "respond"
  | "write"
  | "drained"
  | "end"
  | "abort"
>;

/** Room for `:status`, and the fields that the server and middleware add. */
const HEAD_RESERVE = 160;
const VARY: Field = ["vary", "accept-encoding"];
const GRPC_TYPE: Field = ["content-type", "application/grpc"];
const JSON_TYPE: Field = ["content-type", "application/json"];
const ACCEPT_UNARY: Field = [acceptField(false), "gzip,deflate"];
const ACCEPT_STREAMING: Field = [acceptField(true), "gzip,deflate"];

/**
 * Puts a call's headers, messages and status on the wire of its protocol.
 *
 * | Protocol          | Messages         | Status and trailers             |
 * | ----------------- | ---------------- | ------------------------------- |
 * | gRPC              | frames           | HTTP trailers                   |
 * | gRPC-Web          | frames           | a last frame of header lines    |
 * | Connect streaming | frames           | a last frame of JSON            |
 * | Connect unary     | the whole body   | the head, and a JSON error body |
 */
export class Responder {
  /** The application's headers, made when it first asks for them. */
  headers: Metadata | undefined = undefined;
  compression: Compression = "identity";
  /** Whether the status was sent. */
  ended = false;
  readonly #exchange: CallExchange;
  readonly #shape: CallShape;
  readonly #arrival: Arrival;
  readonly #assumedLimit: number;
  /** Whether the body of a unary Connect response is compressed. */
  #packedBody = false;

  constructor(
    exchange: CallExchange,
    shape: CallShape,
    arrival: Arrival,
    assumedLimit: number,
  ) {
    this.#exchange = exchange;
    this.#shape = shape;
    this.#arrival = arrival;
    this.#assumedLimit = assumedLimit;
  }

  /** Makes a serialised message ready for `write`, or for `end` as the reply. */
  wrap(bytes: Uint8Array, compressed: boolean): Uint8Array {
    if (!this.#shape.bare) return frame(compressed ? COMPRESSED : 0, bytes);
    this.#packedBody = compressed;
    // A codec may give the application's own buffer, which can change later.
    return compressed ? bytes : snapshot(bytes);
  }

  /**
   * Does nothing for unary Connect, whose head depends on the status.
   *
   * @throws {GrpcError} If the headers are too large. They are then dropped.
   */
  sendHeaders(): void {
    if (this.#exchange.responded || this.ended || this.#shape.bare) return;
    const fields = this.#framedHead();
    if (this.headers !== undefined) {
      const excess = this.#append(fields, this.headers.toFields());
      if (excess !== undefined) throw excess;
    }
    this.#exchange.respond({ status: 200, fields });
  }

  /** Returns whether there is room for more. */
  write(wrapped: Uint8Array): boolean {
    this.sendHeaders();
    const text = this.#shape.protocol === "grpc-web-text";
    return this.#exchange.write(text ? toText(wrapped) : wrapped);
  }

  /**
   * Sends any `reply`, and the status. Metadata or status text that is too large
   * for the caller changes the status, so that only this call is affected.
   */
  end(error?: GrpcError, trailers?: Metadata, reply?: Uint8Array): void {
    if (this.#shape.bare) this.#endUnary(error, trailers, reply);
    else this.#endFramed(error, trailers, reply);
    this.ended = true;
  }

  /** Answers a gRPC request that is not a POST. */
  refuseMethod(error: GrpcError): void {
    this.record(error.code);
    const fields = this.#protocolFields()
      .concat(encodeStatus(error), [["allow", "POST"]]);
    this.#exchange.respond({ status: 405, fields }, null);
  }

  /** Tells `logger` and `telemetry` the status, if they can be in front of us. */
  record(code: Status): void {
    const { request, info } = this.#arrival;
    if (request !== undefined) setCallStatus(info, code);
  }

  /**
   * The most bytes in one block of fields. Only on HTTP/2 can more harm other
   * calls. grpc-js announces no limit, and yet drops the connection past 64 KiB.
   */
  get #headerLimit(): number {
    const { connection, protocol } = this.#arrival.info;
    if (protocol !== "h2") return Infinity;
    const announced = peerHeaderLimit(connection);
    return announced === Infinity ? this.#assumedLimit : announced;
  }

  #endFramed(error?: GrpcError, trailers?: Metadata, reply?: Uint8Array): void {
    const exchange = this.#exchange;
    const { protocol } = this.#shape;
    if (!exchange.responded && this.headers !== undefined) {
      const excess = this.#append(this.#framedHead(), this.headers.toFields());
      if (excess) error = error ? withDroppedHeaders(error) : excess;
    }
    if (error === undefined && reply !== undefined) this.write(reply);
    if (protocol === "connect") {
      this.record(error?.code ?? Status.OK);
      const fields = trailersWith(error, trailers);
      const told = error && fitError(error, MAX_CONNECT_STATUS / 2);
      this.write(frame(END_STREAM, encodeEndStream(told, fields)));
      return exchange.end();
    }
    if (!exchange.responded && !this.headers?.size) {
      // Trailers-Only: one block of fields is the whole response.
      const head = this.#protocolFields();
      const room = this.#headerLimit - sizeOfFields(head) -
        HEAD_RESERVE;
      const fields = head.concat(this.#status(error, trailers, room));
      return exchange.respond({ status: 200, fields }, null);
    }
    if (protocol === "grpc") {
      this.sendHeaders();
      const plain = error === undefined && trailers === undefined;
      const room = plain ? Infinity : this.#headerLimit;
      exchange.end(this.#status(error, trailers, room));
    } else {
      this.write(frameTrailers(this.#status(error, trailers, Infinity)));
      exchange.end();
    }
  }

  #status(
    error: GrpcError | undefined,
    trailers: Metadata | undefined,
    room: number,
  ): Fields {
    if (error === undefined && trailers === undefined) {
      this.record(Status.OK);
      return encodeStatus();
    }
    const { code, fields } = fitStatus(error, trailers, room, MAX_TRAILERS);
    this.record(code);
    return fields;
  }

  #endUnary(error?: GrpcError, trailers?: Metadata, reply?: Uint8Array): void {
    const fields = this.#protocolFields();
    if (this.headers || trailers || error) {
      const metadata = this.headers?.toFields() ?? [];
      for (const [name, value] of trailersWith(error, trailers)) {
        metadata.push([TRAILER_PREFIX + name, value]);
      }
      const excess = this.#append(fields, metadata);
      if (excess) error = error ? withDroppedHeaders(error) : excess;
    }
    this.record(error?.code ?? Status.OK);
    if (error !== undefined) {
      fields[0] = JSON_TYPE;
      const body = encodeConnectError(fitError(error, MAX_CONNECT_STATUS));
      const status = httpStatusOf(error.code);
      return this.#exchange.respond({ status, fields }, body);
    }
    if (this.#packedBody) fields.push([encodingField(false), this.compression]);
    // A cache must not give a compressed answer to a caller that cannot read it.
    if (this.#shape.query !== undefined) fields.push(VARY);
    this.#exchange.respond({ status: 200, fields }, reply!);
  }

  /**
   * Adds metadata to a head if it fits. Otherwise it drops the application's
   * headers, and gives the error that says so.
   */
  #append(head: Field[], metadata: Fields): GrpcError | undefined {
    const size = sizeOfFields(head) + sizeOfFields(metadata) + HEAD_RESERVE;
    const limit = this.#headerLimit;
    if (size <= limit) {
      for (const field of metadata) head.push(field);
      return undefined;
    }
    this.headers = undefined;
    return metadataTooLarge("headers", size, limit);
  }

  #framedHead(): Field[] {
    const fields = this.#protocolFields();
    if (this.compression === "identity") return fields;
    const connect = this.#shape.protocol === "connect";
    const name = connect ? encodingField(true) : "grpc-encoding";
    return [...fields, [name, this.compression]];
  }

  /** The content type comes first. */
  #protocolFields(): Field[] {
    const shape = this.#shape;
    if (shape.protocol !== "connect") {
      const plain = shape.protocol === "grpc" && shape.format === "";
      return [
        plain ? GRPC_TYPE : ["content-type", formatContentType(shape)],
        ACCEPT_ENCODING,
      ];
    }
    const { bare, format } = shape;
    return [
      ["content-type", formatConnectType({ streaming: !bare, format })],
      bare ? ACCEPT_UNARY : ACCEPT_STREAMING,
    ];
  }
}
