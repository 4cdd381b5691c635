import { quote } from "../_internal/quote.ts";
import { GrpcError } from "./errors.ts";
import { Status } from "./status.ts";

const TIMEOUT = /^\d{1,8}[HMSmun]$/;
const LARGEST = 99_999_999;
const MILLISECONDS: Readonly<Record<string, number>> = {
  n: 1e-6,
  u: 1e-3,
  m: 1,
  S: 1000,
  M: 60_000,
  H: 3_600_000,
};
const WHOLE_UNITS = ["m", "S", "M", "H"];

/**
 * Milliseconds as a `grpc-timeout`, rounded up to fit its eight digits.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { decodeTimeout, encodeTimeout } from "@tercel/net/grpc";
 *
 * assertEquals(encodeTimeout(1500), "1500m");
 * assertEquals(decodeTimeout("2S"), 2000);
 * ```
 *
 * @throws {RangeError} If it is not above 0.
 */
export function encodeTimeout(milliseconds: number): string {
  if (!(milliseconds > 0)) {
    throw new RangeError(
      `Cannot encode a timeout of ${milliseconds} ms: it must be above 0`,
    );
  }
  for (const unit of WHOLE_UNITS) {
    const count = Math.ceil(milliseconds / MILLISECONDS[unit]);
    if (count <= LARGEST) return count + unit;
  }
  return `${LARGEST}H`;
}

/**
 * A `grpc-timeout` in milliseconds.
 *
 * @throws {GrpcError} INTERNAL, if it is malformed.
 */
export function decodeTimeout(text: string): number {
  if (TIMEOUT.test(text)) return parseInt(text) * MILLISECONDS[text.at(-1)!];
  throw new GrpcError(
    Status.INTERNAL,
    `Cannot read grpc-timeout ${
      quote(text)
    }: it must be 1 to 8 digits and a unit`,
  );
}
