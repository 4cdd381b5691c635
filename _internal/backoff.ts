/** How the wait between attempts grows. Times are in milliseconds. */
export interface Backoff {
  readonly initialBackoff: number;
  readonly backoffMultiplier: number;
  readonly maxBackoff: number;
}

/** The range of the random factor by which a wait is multiplied. */
export type Jitter = readonly [least: number, most: number];

/** Up to half is taken off, so a wait never passes `maxBackoff`. */
export const HALF_JITTER: Jitter = [0.5, 1];

/** 20% either way, as gRPC's backoff specification and gRFC A6 ask. */
export const GRPC_JITTER: Jitter = [0.8, 1.2];

/** The wait after this many failures in a row, the first being 1. */
export function backoffAfter(
  failures: number,
  { initialBackoff, backoffMultiplier, maxBackoff }: Backoff,
  [least, most]: Jitter = [1, 1],
): number {
  // After enough failures the power is Infinity, and 0 times that is NaN.
  const wait = initialBackoff &&
    initialBackoff * backoffMultiplier ** (failures - 1);
  return Math.min(wait, maxBackoff) * (least + (most - least) * Math.random());
}
