import { checkOptions } from "./_common/options.ts";
import { sleep } from "../_internal/async.ts";
import { InterruptedError } from "../http/errors.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { checkCount, checkDuration } from "../_internal/checks.ts";
import { tapBody } from "./_common/bodies.ts";
import { define } from "./_common/define.ts";
import {
  declaredLength,
  editRequest,
  plain,
  rebuild,
} from "./_common/messages.ts";
import { checkErrorStatus } from "./error_handler.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode faults}. Each rate is from 0, the default, to 1. */
export interface FaultOptions extends PathOptions {
  /** The same seed gives the nth request the same faults. Default 0. */
  seed?: number;
  /** Milliseconds to hold a request back, or the least and the most. Default 0. */
  latency?: number | readonly [number, number];
  /** How often `latency` applies. Default 1. */
  latencyRate?: number;
  /** How often to throw an `InterruptedError` in place of going on. */
  errorRate?: number;
  /** How often to answer with `status` in place of going on. */
  statusRate?: number;
  /** The status for `statusRate`. Default 503. */
  status?: number;
  /** How often a body fails part of the way through. */
  cutRate?: number;
  /** How often one byte of a body is changed. */
  mangleRate?: number;
  /** Whose body is cut or mangled. Default `"response"`. */
  body?: "request" | "response";
  /**
   * Damage falls within this many bytes of the body's start. The default is its
   * `content-length`, or else the length of its first chunk.
   */
  within?: number;
}

/** Where a body is damaged, as fractions of its length. */
interface Damage {
  cut: number | undefined;
  mangle: number | undefined;
  within: number | undefined;
}

/**
 * Makes requests slow or fail on purpose, on a server or a client.
 *
 * @throws {RangeError} If a rate, latency, status or seed is out of range.
 */
export function faults(options: FaultOptions = {}): Middleware {
  checkOptions(options, "faults", {});
  const { latency = 0, body: side = "response" } = options;
  const [least, most = least] = [latency].flat()
    .map((value) => checkDuration(value, "a latency"));
  const status = checkErrorStatus(options.status ?? 503);
  const within = options.within && checkCount(options.within, "within");
  const rates = [
    options.latencyRate ?? 1,
    options.errorRate,
    options.statusRate,
    options.cutRate,
    options.mangleRate,
  ].map(checkRate);
  const random = seeded(options.seed ?? 0);

  return define(options, async (request, info, next) => {
    // All are drawn now, so that neither timing nor another rate changes them.
    const [slow, error, refuse, cut, mangle] = rates.map((rate) => {
      const [chance, amount] = [random(), random()];
      return chance < rate ? amount : undefined;
    });
    const wait = slow === undefined ? 0 : least + slow * (most - least);
    if (wait > 0) await sleep(wait, request.signal);
    if (error !== undefined) throw injected("The request was dropped");
    if (refuse !== undefined) return plain(status);
    if (cut === undefined && mangle === undefined) {
      return await next(request, info);
    }
    const damage = { cut, mangle, within };
    if (side === "request") {
      const body = damaged(request, info, damage);
      return await next(body ? editRequest(request, { body }) : request, info);
    }
    const response = await next(request, info);
    if (response.body === null) return response;
    // Rebuilding drops a `content-length` that `fetch` has made false by decoding.
    const intact = rebuild(response);
    return rebuild(intact, damaged(intact, info, damage));
  });
}

function damaged(
  { body, headers }: Request | Response,
  info: HandlerInfo,
  { cut, mangle, within }: Damage,
): ReadableStream<Uint8Array> | null {
  let length = within ?? declaredLength(headers);
  let offset = 0;
  let severed = false;
  const fail = (): never => {
    throw injected("The body was cut");
  };
  return body && tapBody(body, info, {
    read: (read) => severed ? fail() : read(),
    chunk(chunk) {
      if (chunk.length === 0) return chunk;
      const size = length ??= chunk.length;
      const [cutAt, mangleAt] = [cut, mangle].map((fraction) =>
        fraction === undefined ? Infinity : Math.floor(fraction * size) - offset
      );
      offset += chunk.length;
      if (mangleAt >= 0 && mangleAt < chunk.length) {
        chunk = new Uint8Array(chunk);
        chunk[mangleAt] ^= 0xff;
      }
      severed = cutAt < chunk.length;
      return severed ? chunk.subarray(0, cutAt) : chunk;
    },
    end(error) {
      // The body ended before the place of its cut.
      if (error === undefined && cut !== undefined) fail();
    },
  });
}

function injected(what: string): InterruptedError {
  return new InterruptedError("lost", `${what} by an injected fault`);
}

function checkRate(rate: number = 0): number {
  if (rate >= 0 && rate <= 1) return rate;
  throw new RangeError(`Cannot use ${rate} as a rate: it is not from 0 to 1`);
}

/** Numbers in [0, 1): a counter in steps of the golden ratio, then mixed. */
function seeded(seed: number): () => number {
  if (!Number.isInteger(seed)) {
    throw new RangeError(`Cannot use ${seed} as a seed: it is no whole number`);
  }
  let state = seed | 0;
  return () => {
    let mixed = state = state + 0x9e3779b9 | 0;
    mixed = Math.imul(mixed ^ mixed >>> 16, 0x85ebca6b);
    mixed = Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
    return ((mixed ^ mixed >>> 16) >>> 0) / 2 ** 32;
  };
}
