/**
 * The statuses that a client gives to a response it cannot read, and to an
 * exchange that broke.
 *
 * @module
 */
import { toError } from "../../_internal/async.ts";
import { quote } from "../../_internal/quote.ts";
import { InterruptedError, ProtocolError } from "../../http/errors.ts";
import { getField } from "../../http/fields.ts";
import type { ResponseHead } from "../../http/head.ts";
import { HeaderLimitError } from "../../http/internal.ts";
import { deadlineExceeded } from "../_wire/failures.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status, statusFromHttp, statusFromReset } from "../status.ts";
import type { CallState } from "./call_state.ts";

const FIELDS_TOO_LARGE = 431;

/** The error for a response of another protocol, such as a proxy's own page. */
export function foreignResponse({ status, fields }: ResponseHead): GrpcError {
  const type = getField(fields, "content-type");
  // The code for a 431 must be UNKNOWN, so only the message can give the cause.
  const message = status === FIELDS_TOO_LARGE
    ? "Cannot start the call: HTTP 431 says that its metadata is too large"
    : `Cannot read response: it is HTTP ${status} of ${
      type === undefined ? "no type" : quote(type)
    }`;
  return new GrpcError(statusFromHttp(status), message, {
    trailers: Metadata.fromFields(fields),
  });
}

export function wrongFormat(found: string, wanted: string): GrpcError {
  return new GrpcError(
    Status.INTERNAL,
    `Cannot read response: its messages are ${quote(found)}, not ${wanted}`,
  );
}

/** The status for what an exchange failed with. */
export function transportFailure(thrown: unknown): GrpcError {
  if (thrown instanceof GrpcError) return thrown;
  const cause = toError(thrown);
  const failure = (code: Status, message = cause.message) =>
    new GrpcError(code, message, { cause });
  if (cause instanceof HeaderLimitError) {
    const why =
      `its metadata takes ${cause.size} bytes, and the server allows ${cause.limit}`;
    return failure(Status.RESOURCE_EXHAUSTED, `Cannot start the call: ${why}`);
  }
  if (cause instanceof ProtocolError) {
    if (cause.status !== FIELDS_TOO_LARGE) return failure(Status.INTERNAL);
    const message = `Cannot receive the metadata: ${cause.message}`;
    return failure(Status.RESOURCE_EXHAUSTED, message);
  }
  const reset = cause instanceof InterruptedError && cause.kind === "reset";
  return failure(reset ? statusFromReset(cause.code ?? 0) : Status.UNAVAILABLE);
}

/** The status for an attempt that threw. Our own reason to end it comes first. */
export function attemptFailure(state: CallState, thrown: unknown): GrpcError {
  if (state.failure) return state.failure;
  if (thrown instanceof GrpcError) return thrown;
  const error = transportFailure(thrown);
  // Some servers reset a stream whose deadline they saw pass first.
  const late = error.code === Status.CANCELLED &&
    state.timeLeft <= 1;
  return late ? deadlineExceeded(thrown) : error;
}

/** Whether the server says that it never processed the call. */
export function isUnprocessed({ cause }: GrpcError): boolean {
  return cause instanceof InterruptedError && cause.kind === "refused";
}
