/**
 * The header of HAProxy's PROXY protocol: a line of text in version 1 (§2.1 of
 * its specification), and a binary block in version 2 (§2.2).
 *
 * @module
 */
import { decodeLatin1, encodeLatin1 } from "../../_internal/bytes.ts";
import type { Address } from "../../_internal/connection.ts";
import { formatIp, parseIp } from "../../_internal/ip.ts";
import { quote } from "../../_internal/quote.ts";
import type { NetAddr } from "../../_runtime/address.ts";

const V1_START = "PROXY ";
const V1_MAX_SIZE = 107;
const V1_TCP = /^PROXY TCP([46]) (\S+) (\S+) (0|[1-9]\d*) (0|[1-9]\d*)\r\n$/;
const V1_UNKNOWN = /^PROXY UNKNOWN[^]*\r\n$/;
const V2_START = "\r\n\r\n\0\r\nQUIT\n";
const V2_FIXED_SIZE = 16;
/** Version 2 and the command, in one byte. */
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** The size of one IP address, by the byte for the family and the transport. */
const V2_ADDRESS_SIZES: Record<number, number> = { 0x11: 4, 0x21: 16 };

/** A connection did not start with a valid PROXY protocol header. */
export class ProxyProtocolError extends Error {
  /** The name of the class. */
  override name = "ProxyProtocolError";
}

/** A complete header. */
export interface ProxyHeader {
  /** How many bytes it takes. */
  readonly size: number;
  /** The client's connection. Absent for a health check, or if it is not TCP. */
  readonly addresses?: { remoteAddr: NetAddr; localAddr: NetAddr };
}

/**
 * Parses the header at the start of the bytes, or gives `undefined` if they are
 * only its beginning. `maxSize` applies to version 2.
 *
 * @throws {ProxyProtocolError} As soon as they cannot be a header.
 */
export function parseHeader(
  bytes: Uint8Array,
  maxSize: number,
): ProxyHeader | undefined {
  const text = decodeLatin1(bytes, 0, Math.min(bytes.length, V1_MAX_SIZE));
  if (text.startsWith(V1_START)) return parseVersion1(text);
  if (text.startsWith(V2_START)) return parseVersion2(bytes, maxSize);
  if (V1_START.startsWith(text) || V2_START.startsWith(text)) return undefined;
  // More of a request than its method could show a secret.
  throw new ProxyProtocolError(
    `The connection starts with ${
      quote(bytes.subarray(0, 8))
    }, not a PROXY protocol header: make the balancer send one`,
  );
}

function parseVersion1(text: string): ProxyHeader | undefined {
  const size = text.indexOf("\n") + 1;
  if (size === 0) {
    if (text.length < V1_MAX_SIZE) return undefined;
    throw malformed(`it has no end in ${V1_MAX_SIZE} bytes`, text);
  }
  const line = text.slice(0, size);
  if (V1_UNKNOWN.test(line)) return { size };
  const parts = V1_TCP.exec(line);
  if (parts === null) throw malformed("it is no line of version 1", line);
  const [remoteAddr, localAddr] = [2, 3].map((at) => {
    const ip = parseIp(parts[at]);
    const port = Number(parts[at + 2]);
    const family = parts[at].includes(":") ? "6" : "4";
    if (ip === undefined || family !== parts[1] || port > 0xffff) {
      throw malformed("an address or port is not valid", line);
    }
    return tcpAddress(ip, port);
  });
  return { size, addresses: { remoteAddr, localAddr } };
}

function parseVersion2(
  bytes: Uint8Array,
  maxSize: number,
): ProxyHeader | undefined {
  if (bytes.length < V2_FIXED_SIZE) return undefined;
  const fixed = bytes.subarray(V2_START.length, V2_FIXED_SIZE);
  const [command, kind] = fixed;
  const number = (at: number, length: number) =>
    bytes.subarray(at, at + length)
      .reduce((sum, byte) => sum << 8n | BigInt(byte), 0n);
  const size = V2_FIXED_SIZE + Number(number(14, 2));
  if (command !== V2_LOCAL && command !== V2_PROXY) {
    throw malformed("its version or command is unknown", fixed);
  }
  if (command === V2_PROXY && (kind >> 4 > 3 || (kind & 0x0f) > 2)) {
    throw malformed("its address family or transport is unknown", fixed);
  }
  if (size > maxSize) {
    throw new ProxyProtocolError(
      `The PROXY protocol header has ${size} bytes, and maxHeaderSize is ${maxSize}`,
    );
  }
  if (bytes.length < size) return undefined;
  // UDP and Unix addresses are skipped, and so are all extensions (TLVs).
  const length = command === V2_PROXY ? V2_ADDRESS_SIZES[kind] : undefined;
  if (length === undefined) return { size };
  const ports = V2_FIXED_SIZE + 2 * length;
  if (size < ports + 4) throw malformed("its addresses do not fit", fixed);
  const mapped = length === 4 ? 0xffffn << 32n : 0n;
  const [remoteAddr, localAddr] = [0, 1].map((index) =>
    tcpAddress(
      mapped | number(V2_FIXED_SIZE + index * length, length),
      Number(number(ports + index * 2, 2)),
    )
  );
  return { size, addresses: { remoteAddr, localAddr } };
}

/** The version 1 header for a connection from one address to another. */
export function formatHeader(from: Address, to: Address): Uint8Array {
  if (from.transport !== "tcp" || to.transport !== "tcp") {
    return encodeLatin1("PROXY UNKNOWN\r\n");
  }
  const family = from.hostname.includes(":") ? 6 : 4;
  const hosts = `${withoutZone(from)} ${withoutZone(to)}`;
  return encodeLatin1(
    `PROXY TCP${family} ${hosts} ${from.port} ${to.port}\r\n`,
  );
}

/** The IP address, without the interface that a link-local one may name. */
export function withoutZone({ hostname }: NetAddr): string {
  return hostname.split("%")[0];
}

function tcpAddress(ip: bigint, port: number): NetAddr {
  return { transport: "tcp", hostname: formatIp(ip), port };
}

function malformed(why: string, shown: string | Uint8Array): Error {
  return new ProxyProtocolError(
    `The PROXY protocol header is malformed, as ${why}: ${quote(shown)}`,
  );
}
