import type { ReconnectOptions } from "./channel_options.ts";

export type Backoff = Required<ReconnectOptions>;

/** The wait after this many failures, with gRPC's jitter of 20% either way. */
export function backoffAfter(failures: number, backoff: Backoff): number {
  const { initialBackoff, backoffMultiplier, maxBackoff } = backoff;
  const wait = initialBackoff * backoffMultiplier ** (failures - 1);
  return Math.min(wait, maxBackoff) * (0.8 + 0.4 * Math.random());
}
