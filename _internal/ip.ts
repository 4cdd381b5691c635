/**
 * IP addresses and ranges. An address is a number of 128 bits, with IPv4 in its
 * IPv4-mapped form, so `10.0.0.1` and `::ffff:10.0.0.1` are the same.
 *
 * @module
 */

const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const GROUP = /^[0-9a-f]{1,4}$/i;
const MAPPED = 0xffffn << 32n;

/** The addresses that share their first `bits` with `address`. */
export interface IpRange {
  readonly address: bigint;
  readonly bits: number;
}

/** Reads an address that has no brackets and no zone. */
export function parseIp(text: string): bigint | undefined {
  if (text.includes(":")) return parseIpv6(text);
  if (!IPV4.test(text)) return undefined;
  const parts = text.split(".");
  return MAPPED | BigInt(parts.reduce((sum, part) => sum * 256 + +part, 0));
}

function parseIpv6(text: string): bigint | undefined {
  const lastGroup = text.lastIndexOf(":") + 1;
  if (text.includes(".", lastGroup)) {
    const end = parseIp(text.slice(lastGroup));
    const start = parseIpv6(`${text.slice(0, lastGroup)}0:0`);
    if (start === undefined || end === undefined) return undefined;
    return start | (end ^ MAPPED);
  }
  const halves = text.split("::").map((half) => half ? half.split(":") : []);
  const missing = 8 - halves.flat().length;
  if (halves.length === 1 ? missing !== 0 : halves.length > 2 || missing < 1) {
    return undefined;
  }
  const groups = halves[0].concat(Array(missing).fill("0"), halves[1] ?? []);
  if (!groups.every((group) => GROUP.test(group))) return undefined;
  return BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`);
}

/** An IPv4 or IPv4-mapped address in dotted form, and others as RFC 5952 has them. */
export function formatIp(address: bigint): string {
  if (address >> 32n === 0xffffn) {
    const low = Number(address ^ MAPPED);
    return [24, 16, 8, 0].map((shift) => low >>> shift & 255).join(".");
  }
  const groups = address.toString(16).padStart(32, "0").match(/..../g)!;
  return new URL(`http://[${groups.join(":")}]`).hostname.slice(1, -1);
}

/** Reads one address, or a range such as `10.0.0.0/8` or `fd00::/8`. */
export function parseIpRange(text: string): IpRange | undefined {
  const [, host = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseIp(host);
  const bits = prefix === undefined
    ? 128
    : Number(prefix) + (host.includes(":") ? 0 : 96);
  return address === undefined || bits > 128 ? undefined : { address, bits };
}

/** Whether the range holds the address. */
export function inIpRange(address: bigint, range: IpRange): boolean {
  return (address ^ range.address) >> BigInt(128 - range.bits) === 0n;
}
