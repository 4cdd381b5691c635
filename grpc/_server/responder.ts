import type { ServerExchange } from "../../http/exchange.ts";
import type { Field, Fields } from "../../http/fields.ts";
import type { Compression } from "../_wire/compression.ts";
import { frameTrailers, toText } from "../_wire/web.ts";
import {
  ACCEPT_ENCODING,
  type ContentType,
  formatContentType,
} from "../call_head.ts";
import type { Metadata } from "../metadata.ts";

/** The part of an exchange that serving a call takes. */
export type CallExchange = Pick<
  ServerExchange,
  | "request"
  | "closed"
  | "error"
  | "onClose"
  | "onPeerEnd"
  | "readTimeout"
  | "poll"
  | "read"
  | "responded"
  | "respond"
  | "write"
  | "drained"
  | "end"
  | "abort"
>;

/** Puts a call's headers, frames and status on the wire of its protocol. */
export class Responder {
  /** The application's headers, made when it first asks for them. */
  headers: Metadata | undefined = undefined;
  compression: Compression = "identity";
  /** Whether the status was given. */
  ended = false;
  readonly #exchange: CallExchange;
  readonly #type: ContentType;

  constructor(exchange: CallExchange, type: ContentType) {
    this.#exchange = exchange;
    this.#type = type;
  }

  sendHeaders(): void {
    if (this.#exchange.responded || this.ended) return;
    const fields = this.#protocolFields();
    if (this.compression !== "identity") {
      fields.push(["grpc-encoding", this.compression]);
    }
    if (this.headers !== undefined) fields.push(...this.headers.toFields());
    this.#exchange.respond({ status: 200, fields });
  }

  /** Returns whether there is room for more. */
  write(frame: Uint8Array): boolean {
    this.sendHeaders();
    const text = this.#type.protocol === "grpc-web-text";
    return this.#exchange.write(text ? toText(frame) : frame);
  }

  /** With nothing sent and no headers to keep apart, this is Trailers-Only. */
  end(trailers: Fields, httpStatus = 200): void {
    const exchange = this.#exchange;
    if (!exchange.responded && !this.headers?.size) {
      const fields = this.#protocolFields().concat(trailers);
      exchange.respond({ status: httpStatus, fields }, null);
    } else if (this.#type.protocol === "grpc") {
      this.sendHeaders();
      exchange.end(trailers);
    } else {
      this.write(frameTrailers(trailers));
      exchange.end();
    }
    this.ended = true;
  }

  #protocolFields(): Field[] {
    return [["content-type", formatContentType(this.#type)], ACCEPT_ENCODING];
  }
}
