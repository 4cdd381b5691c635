import {
  checkOutgoingField,
  checkOutgoingLength,
  type Fields,
  isFieldValue,
  isForbiddenTrailer,
  splitTokens,
} from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";
import { reasonPhrase } from "../http/internal.ts";
import type { Http1Version } from "./events.ts";

/**
 * A caller's fields, checked and formatted. Those that control framing and
 * persistence are taken out and written by `finish`, so that the head always
 * matches what the connection does.
 */
export class OutgoingFields {
  lines = "";
  length: number | undefined = undefined;
  close = false;
  hasUpgrade = false;
  #options = "";

  constructor(fields: Fields, ofRequest: boolean) {
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const name = checkOutgoingField(field);
      if (name === "content-length") {
        this.length = checkOutgoingLength(field[1], this.length);
      } else if (name === "connection") {
        this.#readOptions(field[1]);
      } else if (
        name !== "transfer-encoding" &&
        !(ofRequest && (name === "host" || name === "upgrade"))
      ) {
        if (name === "upgrade") this.hasUpgrade = true;
        this.lines += `${field[0]}: ${field[1]}\r\n`;
      }
    }
  }

  /** Adds `upgrade`, unless the caller gave one. */
  offerUpgrade(protocol: string): void {
    if (!this.hasUpgrade) this.lines += `upgrade: ${protocol}\r\n`;
    this.hasUpgrade = true;
  }

  /** All lines, with the framing, our connection option and the empty line. */
  finish(
    framing: number | "chunked" | undefined,
    option: "close" | "keep-alive" | undefined,
  ): string {
    let text = this.lines;
    if (framing === "chunked") text += "transfer-encoding: chunked\r\n";
    else if (framing !== undefined) text += `content-length: ${framing}\r\n`;
    let options = this.#options;
    if (this.hasUpgrade) options += ", upgrade";
    if (option !== undefined) options += `, ${option}`;
    if (options !== "") text += `connection: ${options.slice(2)}\r\n`;
    return `${text}\r\n`;
  }

  #readOptions(value: string): void {
    for (const option of splitTokens(value)) {
      if (option === "close") this.close = true;
      else if (option !== "keep-alive" && option !== "upgrade") {
        this.#options += `, ${option}`;
      }
    }
  }
}

/** The request line and `host`. */
export function formatRequestStart(
  { method, authority, path }: RequestHead,
  version: Http1Version,
): string {
  const target = method === "CONNECT" ? authority : path;
  return `${method} ${target} ${version.toUpperCase()}\r\nhost: ${authority}\r\n`;
}

/** A server names its own version, whatever the client's (RFC 9110 §6.2). */
export function formatStatusLine({ status, reason }: ResponseHead): string {
  if (!reason) {
    if (status === 200) return "HTTP/1.1 200 OK\r\n";
    reason = reasonPhrase(status);
  } else if (!isFieldValue(reason)) {
    throw new TypeError("Cannot send status: the reason holds CR, LF or NUL");
  }
  return `HTTP/1.1 ${status} ${reason}\r\n`;
}

/** The last chunk and the trailer section. */
export function formatLastChunk(trailers: Fields): string {
  let text = "0\r\n";
  for (const field of trailers) {
    if (isForbiddenTrailer(checkOutgoingField(field))) continue;
    text += `${field[0]}: ${field[1]}\r\n`;
  }
  return `${text}\r\n`;
}
