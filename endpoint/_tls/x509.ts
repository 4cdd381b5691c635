/**
 * The little of X.509 that the runtime does not tell, or tells ambiguously.
 * Keys and signatures are left to `X509Certificate`, and nothing here decides
 * whether a chain is trusted.
 *
 * @module
 */
import { decodeLatin1 } from "../../_internal/bytes.ts";
import {
  children,
  der,
  type Element,
  fromHex,
  malformed,
  only,
  SEQUENCE,
  sequence,
  toHex,
} from "./der.ts";

/** The part that a certificate's owner plays in a handshake. */
export type Role = "server" | "client";

/** The OIDs of extensions (RFC 5280 §4.2.1), in hex. */
export const EXTENSION = {
  keyUsage: "551d0f",
  altNames: "551d11",
  basicConstraints: "551d13",
  nameConstraints: "551d1e",
  revocationLists: "551d1f",
  policies: "551d20",
  policyMappings: "551d21",
  policyConstraints: "551d24",
  extendedKeyUsage: "551d25",
  inhibitAnyPolicy: "551d36",
} as const;

const EXTENSIONS = 0xa3;
const VERSION_3 = "a003020102";
const RSA_PSS = "2a864886f70d01010a";
const SHA_1 = "2b0e03021a";
const IP_ADDRESS = 0x87;
const TEXT_NAMES = new Map([[0x81, "email"], [0x82, "DNS"], [0x86, "URI"]]);
/** The rest of RFC 5280 §4.2.1.6. */
const OTHER_NAMES = [0xa0, 0xa3, 0xa4, 0xa5, 0x88];

/** A distinguished name. */
export interface Name {
  readonly der: Uint8Array;
  /** Equal for names that differ only in case, spacing or type of string. */
  readonly key: string;
}

/** What {@linkcode readCertificate} finds. OIDs are in hex. */
export interface Certificate {
  readonly der: Uint8Array;
  readonly isVersion3: boolean;
  readonly subject: Name;
  readonly issuer: Name;
  /** In ISO 8601. */
  readonly notBefore: string;
  readonly notAfter: string;
  /** The OID of the signature's algorithm, or for RSA-PSS that of its hash. */
  readonly algorithm: string;
  /** DNS names, addresses, mailboxes and URIs, such as `DNS:example.com`. */
  readonly altNames: string[];
  /** `undefined` without basic constraints. */
  readonly isAuthority: boolean | undefined;
  /** How many intermediates may follow it. */
  readonly pathLength: number;
  /** The first eight bits, with `digitalSignature` as the highest. */
  readonly keyUsage: number | undefined;
  readonly extendedKeyUsage: readonly string[] | undefined;
  /** The tags of the kinds of name that it constrains. */
  readonly constrains: readonly number[];
  /** The OIDs of its critical extensions. */
  readonly critical: readonly string[];
}

/**
 * Reads a certificate (RFC 5280 §4.1) in time linear in its size, or throws a
 * `TlsError`.
 */
export function readCertificate(der: Uint8Array): Certificate {
  const { version, fields } = readBody(der);
  const { values, critical } = readExtensions(fields);
  const list = (oid: string) =>
    values.has(oid) ? sequence(values.get(oid)!) : undefined;
  const dates = sequence(fields[3].whole).map(readTime);
  if (dates.length !== 2) throw malformed();
  const basic = list(EXTENSION.basicConstraints);
  const keyUsage = values.get(EXTENSION.keyUsage);
  return {
    der,
    isVersion3: version !== undefined && toHex(version.whole) === VERSION_3,
    subject: readName(fields[4]),
    issuer: readName(fields[2]),
    notBefore: dates[0],
    notAfter: dates[1],
    algorithm: readAlgorithm(fields[1]),
    // The runtime joins the names unescaped, so that one could pose as several.
    altNames: list(EXTENSION.altNames)?.flatMap(formatName) ?? [],
    isAuthority: basic?.some(isTrue),
    pathLength: basic?.find(({ tag }) => tag === 0x02)?.content
      .reduce((sum, byte) => sum * 256 + byte, 0) ?? Infinity,
    keyUsage: keyUsage && (only(keyUsage, 0x03).content[1] ?? 0),
    extendedKeyUsage: list(EXTENSION.extendedKeyUsage)
      ?.map(({ content }) => toHex(content)),
    constrains: list(EXTENSION.nameConstraints)?.flatMap(children)
      .map((subtree) => firstChild(subtree).tag) ?? [],
    critical,
  };
}

/** A certificate's subject alone, unless it is malformed. */
export function readSubject(der: Uint8Array): Name | undefined {
  try {
    return readName(readBody(der).fields[4]);
  } catch {
    return undefined;
  }
}

/** RFC 5280 §7.1, as far as OpenSSL follows it. */
function readName(name: Element): Name {
  const parts = children(name).map((set) =>
    children(set).map((attribute) => {
      const [type, value] = children(attribute);
      if (value === undefined) throw malformed();
      // Without the zeros, the wide types of string read as the narrow ones.
      const text = decodeLatin1(value.content).replaceAll("\0", "");
      const folded = text.replace(/\s+/g, " ").trim().toLowerCase();
      return `${toHex(type.content)}=${folded}`;
    }).sort()
  );
  return { der: name.whole, key: JSON.stringify(parts) };
}

/** RFC 5280 §4.1.1.2 and RFC 4055 §3.1. */
function readAlgorithm(identifier: Element): string {
  const oid = toHex(firstChild(identifier).content);
  if (oid !== RSA_PSS) return oid;
  const hash = children(identifier).slice(1).flatMap(children)
    .find(({ tag }) => tag === 0xa0);
  return hash ? toHex(firstChild(firstChild(hash)).content) : SHA_1;
}

function firstChild(parent: Element): Element {
  const [child] = children(parent);
  if (child === undefined) throw malformed();
  return child;
}

function isTrue({ tag, content }: Element): boolean {
  return tag === 0x01 && content[0] > 0;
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

/** RFC 5280 §4.2, which allows each extension once. */
function readExtensions(
  fields: Element[],
): { values: Map<string, Uint8Array>; critical: string[] } {
  const values = new Map<string, Uint8Array>();
  const critical: string[] = [];
  const extensions = fields.slice(6).find(({ tag }) => tag === EXTENSIONS);
  for (const { whole } of extensions ? sequence(extensions.content) : []) {
    const parts = sequence(whole);
    if (parts.length < 2) throw malformed();
    const oid = toHex(parts[0].content);
    if (values.has(oid)) throw malformed();
    values.set(oid, parts.at(-1)!.content);
    if (isTrue(parts[1])) critical.push(oid);
  }
  return { values, critical };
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
