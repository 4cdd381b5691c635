/**
 * Requests for one range of bytes (RFC 9110 §14).
 *
 * @module
 */
import { plain } from "./messages.ts";
import { rangeApplies } from "./preconditions.ts";

/** The start, and the end past the last byte. */
export type Range = [start: number, end: number];

/**
 * The part of `size` bytes that a request asks for, which is also written into
 * the response's `headers`. It gives the 416 for a range past the end, and
 * `undefined` if the whole is to be sent.
 */
export function selectRange(
  request: Headers,
  headers: Headers,
  size: number,
): Range | Response | undefined {
  const range = parseRange(request.get("range"), size);
  if (range === undefined || !rangeApplies(request, headers)) return undefined;
  const [start, end] = range;
  if (start >= end) return plain(416, { "content-range": `bytes */${size}` });
  headers.set("content-range", `bytes ${start}-${end - 1}/${size}`);
  headers.set("content-length", String(end - start));
  return range;
}

/** Anything but one well-formed range is ignored, as §14.2 allows. */
function parseRange(header: string | null, size: number): Range | undefined {
  const [, first, last] = /^bytes= *(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if ((!first && !last) || size === 0) return undefined;
  if (!first) return [Math.max(0, size - Number(last)), size];
  if (!last) return [Number(first), size];
  if (Number(last) < Number(first)) return undefined;
  return [Number(first), Math.min(Number(last) + 1, size)];
}
