/**
 * The little of X.509 that the runtime does not tell, or tells ambiguously.
 * Nothing here decides whether a chain is trusted.
 *
 * @module
 */
import { concat } from "../../_internal/bytes.ts";
import { TlsError } from "../errors.ts";

const SEQUENCE = 0x30;
const EXTENSIONS = 0xa3;
const VERSION_3 = "a003020102";
const ALT_NAME_OID = "0603551d11";
const IP_ADDRESS = 0x87;
const TEXT_NAMES = new Map([[0x81, "email"], [0x82, "DNS"], [0x86, "URI"]]);
/** The rest of RFC 5280 §4.2.1.6. */
const OTHER_NAMES = [0xa0, 0xa3, 0xa4, 0xa5, 0x88];

interface Element {
  readonly tag: number;
  readonly whole: Uint8Array;
  readonly content: Uint8Array;
}

/** What {@linkcode readCertificate} finds. */
export interface CertificateFields {
  readonly isVersion3: boolean;
  /** The issuer's name in DER. */
  readonly issuer: Uint8Array;
  /** DNS names, addresses, mailboxes and URIs, such as `DNS:example.com`. */
  readonly altNames: string[];
}

/**
 * Reads a certificate (RFC 5280 §4.1) in time linear in its size, or throws a
 * {@linkcode TlsError}.
 */
export function readCertificate(der: Uint8Array): CertificateFields {
  const parts = sequence(der);
  if (parts.length !== 3) throw malformed();
  const fields = sequence(parts[0].whole);
  // The version is left out when it is 1.
  const version = fields[0]?.tag === 0xa0 ? fields.shift() : undefined;
  if (fields.length < 6) throw malformed();
  const extensions = fields.slice(6).find(({ tag }) => tag === EXTENSIONS);
  return {
    isVersion3: version?.whole.toHex() === VERSION_3,
    issuer: fields[2].whole,
    altNames: extensions === undefined ? [] : altNames(extensions.content),
  };
}

/** The runtime joins them unescaped, so that one name can pose as several. */
function altNames(extensions: Uint8Array): string[] {
  for (const { whole } of sequence(extensions)) {
    const parts = sequence(whole);
    if (parts.length < 2) throw malformed();
    if (parts[0].whole.toHex() !== ALT_NAME_OID) continue;
    return sequence(parts[parts.length - 1].content).flatMap(formatName);
  }
  return [];
}

function formatName({ tag, content }: Element): string[] {
  if (tag === IP_ADDRESS) return [`IP Address:${formatAddress(content)}`];
  if (OTHER_NAMES.includes(tag)) return [];
  const kind = TEXT_NAMES.get(tag);
  if (kind === undefined) throw malformed();
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(content);
  return [`${kind}:${text}`];
}

function formatAddress(bytes: Uint8Array): string {
  if (bytes.length === 4) return bytes.join(".");
  if (bytes.length !== 16) throw malformed();
  const groups = bytes.toHex().replace(/.{4}(?!$)/g, "$&:");
  return new URL(`http://[${groups}]`).hostname.slice(1, -1);
}

/** The elements of the one sequence that fills `bytes`. */
function sequence(bytes: Uint8Array): Element[] {
  const { tag, whole, content } = first(bytes);
  if (tag !== SEQUENCE || whole.length !== bytes.length) throw malformed();
  const found: Element[] = [];
  for (let at = 0; at < content.length;) {
    const element = first(content.subarray(at));
    found.push(element);
    at += element.whole.length;
  }
  return found;
}

/** Always two bytes or more, with its length in the shortest form. */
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

function malformed(): TlsError {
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

/**
 * A certificate with this name as subject and issuer that can vouch for
 * nothing: it has no key and no signature, and it ends before it begins.
 */
export function voidCertificate(name: Uint8Array): Uint8Array {
  const time = (text: string) => der(0x17, new TextEncoder().encode(text));
  const nothing = der(SEQUENCE);
  const body = der(
    SEQUENCE,
    Uint8Array.fromHex(VERSION_3),
    der(0x02, [1]),
    nothing,
    name,
    der(SEQUENCE, time("010101000000Z"), time("000101000000Z")),
    name,
    nothing,
  );
  return der(SEQUENCE, body, nothing, der(0x03, [0]));
}
