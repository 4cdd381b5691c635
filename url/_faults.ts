/**
 * Records which input an error was caused by, so that a server can tell a
 * client's bad query or form from an upstream's, or from its own data.
 *
 * @module
 */
import { UrlError } from "./errors.ts";

/** What was being decoded. */
export type Input = string | Request | Response | ReadableStream<Uint8Array>;

/** An error that bad input caused, as opposed to a bad option. */
export interface InputFault {
  /** The status that answers it, if the input came from a client. */
  readonly status: number;
  readonly input: Input;
}

const limitStatuses = new WeakMap<object, number>();
const faults = new WeakMap<object, InputFault>();

/** The `RangeError` for input that passes a limit. */
export function limitError(message: string, status: 400 | 413): RangeError {
  const error = new RangeError(message);
  limitStatuses.set(error, status);
  return error;
}

/**
 * Records `input` as the cause of a `UrlError` or a {@linkcode limitError}, in
 * place of any earlier one. Returns the error, to be thrown.
 */
export function blame<T>(error: T, input: Input | null): T {
  const status = error instanceof UrlError
    ? error.kind === "media-type" ? 415 : 400
    : limitStatuses.get(error as object);
  if (status !== undefined && input !== null) {
    faults.set(error as object, { status, input });
  }
  return error;
}

/** What {@linkcode blame} recorded of an error. */
export function inputFault(error: unknown): InputFault | undefined {
  return faults.get(error as object);
}
