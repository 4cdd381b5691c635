/**
 * Reads and writes DER (ITU-T X.690), strictly and in linear time.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { concat } from "../../_internal/bytes.ts";
import { TlsError } from "../errors.ts";

export const SEQUENCE = 0x30;

/** One tag, length and value. */
export interface Element {
  readonly tag: number;
  readonly whole: Uint8Array;
  readonly content: Uint8Array;
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}

/** Spaces in the text are ignored. */
export function fromHex(text: string): Uint8Array {
  return Buffer.from(text.replaceAll(" ", ""), "hex");
}

/** The elements of the one sequence that fills `bytes`. */
export function sequence(bytes: Uint8Array): Element[] {
  return children(only(bytes, SEQUENCE));
}

/** The one element, with this tag, that fills `bytes`. */
export function only(bytes: Uint8Array, tag: number): Element {
  const element = first(bytes);
  if (element.tag === tag && element.whole.length === bytes.length) {
    return element;
  }
  throw malformed();
}

/** The elements inside a constructed one. */
export function children({ content }: Element): Element[] {
  const found: Element[] = [];
  for (let at = 0; at < content.length;) {
    const element = first(content.subarray(at));
    found.push(element);
    at += element.whole.length;
  }
  return found;
}

/** The first element. Its length must be in the shortest form, and below 64 KiB. */
function first(bytes: Uint8Array): Element {
  if (bytes.length < 2) throw malformed();
  const [tag, form] = bytes;
  const start = form < 0x80 ? 2 : 2 + form - 0x80;
  if ((tag & 0x1f) === 0x1f || start > 4) throw malformed();
  const size = form < 0x80
    ? form
    : bytes.subarray(2, start).reduce((sum, byte) => sum * 256 + byte, 0);
  const end = start + size;
  if (end > bytes.length || encodeLength(size)[0] !== form) throw malformed();
  const whole = bytes.subarray(0, end);
  return { tag, whole, content: whole.subarray(start) };
}

export function malformed(): TlsError {
  return new TlsError("The peer's certificate is malformed", {
    code: "CERT_MALFORMED",
  });
}

function encodeLength(size: number): number[] {
  if (size < 0x80) return [size];
  const bytes: number[] = [];
  for (; size > 0; size >>>= 8) bytes.unshift(size & 0xff);
  return [0x80 + bytes.length, ...bytes];
}

/** One DER element. */
export function der(
  tag: number,
  ...parts: (Uint8Array | number[])[]
): Uint8Array<ArrayBuffer> {
  const body = concat(parts.map((part) => new Uint8Array(part)));
  return concat([Uint8Array.of(tag, ...encodeLength(body.length)), body]);
}
