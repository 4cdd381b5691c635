/**
 * Recognises common field names where they stand in a head. That spares making
 * a string, checking it and making it lower case, and V8 can then compare the
 * name by identity. The list is fixed, so nothing is remembered of any peer.
 *
 * @module
 */

// deno-fmt-ignore
const NAMES = [
  "accept", "accept-encoding", "accept-language", "authorization",
  "cache-control", "connection", "content-encoding", "content-length",
  "content-type", "cookie", "date", "etag", "expect", "forwarded", "host",
  "if-modified-since", "if-none-match", "keep-alive", "last-modified",
  "location", "origin", "pragma", "priority", "range", "referer", "sec-ch-ua",
  "sec-ch-ua-mobile", "sec-ch-ua-platform", "sec-fetch-dest", "sec-fetch-mode",
  "sec-fetch-site", "sec-fetch-user", "server", "set-cookie", "traceparent",
  "transfer-encoding", "upgrade", "upgrade-insecure-requests", "user-agent",
  "vary", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto",
  "x-real-ip", "x-request-id",
];

const SLOTS = 512;
/** Of two names with the same slot, the later is simply not recognised. */
const names: (string | undefined)[] = new Array(SLOTS).fill(undefined);
for (const name of NAMES) names[slotOf(name, 0, name.length)] ??= name;

/** The lower-case name that `text` has from `start` to `end`, if it is listed. */
export function knownName(
  text: string,
  start: number,
  end: number,
): string | undefined {
  if (end - start < 3) return undefined;
  const name = names[slotOf(text, start, end)];
  if (name === undefined || name.length !== end - start) return undefined;
  for (let i = 0; i < name.length; i++) {
    const code = text.charCodeAt(start + i);
    const lower = code >= 0x41 && code <= 0x5a ? code | 0x20 : code;
    if (lower !== name.charCodeAt(i)) return undefined;
  }
  return name;
}

/** Bit 0x20 is left out of each letter, so that case makes no difference. */
function slotOf(text: string, start: number, end: number): number {
  const first = text.charCodeAt(start) & 0x1f;
  const late = text.charCodeAt(end - 2) & 0x1f;
  const last = text.charCodeAt(end - 1) & 0x1f;
  return ((end - start) * 37 + first * 11 + late * 23 + last) % SLOTS;
}
