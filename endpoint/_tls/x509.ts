/**
 * The little of X.509 that the runtime does not tell, or tells ambiguously.
 * Nothing here decides whether a chain is trusted.
 *
 * @module
 */
import { decodeLatin1 } from "../../_internal/bytes.ts";
import {
  der,
  type Element,
  fromHex,
  malformed,
  SEQUENCE,
  sequence,
  toHex,
} from "./der.ts";

/** The part that a certificate's owner plays in a handshake. */
export type Role = "server" | "client";

const EXTENSIONS = 0xa3;
const VERSION_3 = "a003020102";
const ALT_NAME_OID = "0603551d11";
const EXTENDED_USAGE_OID = "0603551d25";
const USAGE_OIDS = { server: "2b06010505070301", client: "2b06010505070302" };
/** Issuers that are searched for a fault, which bounds the work for a chain. */
const MAX_DEPTH = 8;
const IP_ADDRESS = 0x87;
const TEXT_NAMES = new Map([[0x81, "email"], [0x82, "DNS"], [0x86, "URI"]]);
/** The rest of RFC 5280 §4.2.1.6. */
const OTHER_NAMES = [0xa0, 0xa3, 0xa4, 0xa5, 0x88];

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
 * `TlsError`.
 */
export function readCertificate(der: Uint8Array): CertificateFields {
  const { version, fields } = readBody(der);
  // The runtime joins the names unescaped, so that one could pose as several.
  const names = extension(fields, ALT_NAME_OID);
  return {
    isVersion3: version !== undefined && toHex(version.whole) === VERSION_3,
    issuer: fields[2].whole,
    altNames: names?.flatMap(formatName) ?? [],
  };
}

/** A certificate's subject and issuer as DER in hex, unless it is malformed. */
export function readNames(
  der: Uint8Array,
): { subject: string; issuer: string } | undefined {
  try {
    const { fields } = readBody(der);
    return { subject: toHex(fields[4].whole), issuer: toHex(fields[2].whole) };
  } catch {
    return undefined;
  }
}

/** A fault as Node names it, and words to add to its description. */
export interface ChainFault {
  readonly code: string;
  readonly detail: string;
}

/**
 * The first wrong date or usage in a chain's first certificate and its issuers.
 * It explains a refusal, since Deno reports these as an unknown authority.
 */
export function findFault(
  chain: readonly Uint8Array[],
  role: Role,
): ChainFault | undefined {
  const names = chain.slice(0, 4 * MAX_DEPTH).map(readNames);
  for (let depth = 0, at = 0; depth < MAX_DEPTH && names[at]; depth++) {
    const fault = faultOf(chain[at], role);
    if (fault !== undefined) {
      const where = at === 0 ? "" : `, in certificate ${at + 1} of its chain`;
      return { code: fault.code, detail: fault.detail + where };
    }
    const { issuer } = names[at]!;
    at = names.findIndex((it) => it?.subject === issuer);
  }
  return undefined;
}

function faultOf(der: Uint8Array, role: Role): ChainFault | undefined {
  try {
    const { fields } = readBody(der);
    const [from, to] = sequence(fields[3].whole).map(readTime);
    if (Date.now() < Date.parse(from)) {
      return { code: "CERT_NOT_YET_VALID", detail: `, not before ${from}` };
    }
    if (Date.now() > Date.parse(to)) {
      return { code: "CERT_HAS_EXPIRED", detail: `, on ${to}` };
    }
    const allowed = extension(fields, EXTENDED_USAGE_OID)
      ?.some(({ content }) => toHex(content) === USAGE_OIDS[role]);
    if (allowed !== false) return undefined;
    return { code: "INVALID_PURPOSE", detail: `, a TLS ${role}` };
  } catch {
    return undefined;
  }
}

/** RFC 5280 §4.1.2.5, as ISO 8601. */
function readTime({ tag, content }: Element): string {
  const text = decodeLatin1(content);
  const century = tag !== 0x17 ? "" : text < "50" ? "20" : "19";
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(century + text);
  if (parts === null) throw malformed();
  return `${parts.slice(1, 4).join("-")}T${parts.slice(4).join(":")}Z`;
}

/** The signed part: its version, and its fields from the serial number on. */
function readBody(der: Uint8Array): { version?: Element; fields: Element[] } {
  const parts = sequence(der);
  if (parts.length !== 3) throw malformed();
  const fields = sequence(parts[0].whole);
  // The version is left out when it is 1.
  const version = fields[0]?.tag === 0xa0 ? fields.shift() : undefined;
  if (fields.length < 6) throw malformed();
  return { version, fields };
}

/** The list that an extension holds, if the certificate has the extension. */
function extension(fields: Element[], oid: string): Element[] | undefined {
  const extensions = fields.slice(6).find(({ tag }) => tag === EXTENSIONS);
  for (const { whole } of extensions ? sequence(extensions.content) : []) {
    const parts = sequence(whole);
    if (parts.length < 2) throw malformed();
    if (toHex(parts[0].whole) === oid) return sequence(parts.at(-1)!.content);
  }
  return undefined;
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
  const groups = toHex(bytes).replace(/.{4}(?!$)/g, "$&:");
  return new URL(`http://[${groups}]`).hostname.slice(1, -1);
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
    fromHex(VERSION_3),
    der(0x02, [1]),
    nothing,
    name,
    der(SEQUENCE, time("010101000000Z"), time("000101000000Z")),
    name,
    nothing,
  );
  return der(SEQUENCE, body, nothing, der(0x03, [0]));
}
