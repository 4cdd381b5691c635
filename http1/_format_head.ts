import type { OutputBuffer } from "../_internal/buffers/output_buffer.ts";
import {
  checkOutgoingField,
  checkOutgoingLength,
  checkOutgoingName,
  type Field,
  type Fields,
  isFieldValue,
  isForbiddenTrailer,
  splitTokens,
} from "../http/fields.ts";
import type { RequestHead, ResponseHead } from "../http/head.ts";
import { reasonPhrase } from "../http/internal.ts";
import { commonLine, OK_LINE } from "./_common_lines.ts";
import type { Http1Version } from "./events.ts";

/**
 * Checks a head and writes it straight to the output. The fields that control
 * framing and persistence are held back and written by `finish`, so that the
 * head always matches what the connection does.
 */
export class HeadWriter {
  length: number | undefined = undefined;
  close = false;
  readonly #output: OutputBuffer;
  readonly #start: number;
  #hasUpgrade = false;
  #options = "";

  /** If a field cannot be sent, this throws and leaves the output as it was. */
  constructor(
    output: OutputBuffer,
    startLine: string | Uint8Array,
    fields: Fields,
    ofRequest: boolean,
  ) {
    this.#output = output;
    this.#start = output.length;
    if (typeof startLine === "string") output.writeLatin1(startLine);
    else output.writeBytes(startLine);
    try {
      for (let i = 0; i < fields.length; i++) this.#add(fields[i], ofRequest);
    } catch (error) {
      this.undo();
      throw error;
    }
  }

  /** Takes back all that it has written. */
  undo(): void {
    this.#output.length = this.#start;
  }

  /** Adds `upgrade`, unless the caller gave one. */
  offerUpgrade(protocol: string): void {
    if (!this.#hasUpgrade) this.#output.writeLatin1(`upgrade: ${protocol}\r\n`);
    this.#hasUpgrade = true;
  }

  /** Writes the framing, our connection option and the empty line. */
  finish(
    framing: number | "chunked" | undefined,
    option: "close" | "keep-alive" | undefined,
  ): void {
    const output = this.#output;
    if (framing === "chunked") writeLine(output, "transfer-encoding", framing);
    else if (framing !== undefined) {
      writeLine(output, "content-length", String(framing));
    }
    let options = this.#options;
    if (this.#hasUpgrade) options += ", upgrade";
    if (option !== undefined) options += `, ${option}`;
    if (options !== "") writeLine(output, "connection", options.slice(2));
    output.writeLatin1("\r\n");
  }

  #add(field: Field, ofRequest: boolean): void {
    const line = commonLine(field);
    if (line !== undefined) return this.#output.writeBytes(line);
    const name = checkOutgoingName(field[0]);
    if (name === "content-length") {
      this.length = checkOutgoingLength(field[1], this.length);
    } else if (
      name === "connection" || name === "transfer-encoding" ||
      (ofRequest && (name === "host" || name === "upgrade"))
    ) {
      checkOutgoingField(field);
      if (name === "connection") this.#readOptions(field[1]);
    } else {
      if (name === "upgrade") this.#hasUpgrade = true;
      const plain = writeLine(this.#output, field[0], `${field[1]}`);
      if (!plain) checkOutgoingField(field);
    }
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

/**
 * Writes a field line. Returns whether the value is surely fit to send, which
 * costs less to see while copying than in a pass of its own.
 */
function writeLine(output: OutputBuffer, name: string, value: string): boolean {
  output.reserve(name.length + value.length + 4);
  const { bytes } = output;
  let at = output.length;
  for (let i = 0; i < name.length; i++) bytes[at++] = name.charCodeAt(i);
  bytes[at++] = 0x3a; // ":"
  bytes[at++] = 0x20;
  let plain = true;
  for (let i = 0; i < value.length; i++) {
    const code = value.charCodeAt(i);
    if (code < 0x20 || code > 0xff) plain = false;
    bytes[at++] = code;
  }
  bytes[at++] = 0x0d;
  bytes[at++] = 0x0a;
  output.length = at;
  return plain;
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
export function formatStatusLine(
  { status, reason }: ResponseHead,
): string | Uint8Array {
  if (!reason) {
    if (status === 200) return OK_LINE;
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
