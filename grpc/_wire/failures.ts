import { ignore, toError } from "../../_internal/async.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

export function deadlineExceeded(cause?: unknown): GrpcError {
  return new GrpcError(
    Status.DEADLINE_EXCEEDED,
    "The deadline has passed",
    cause === undefined ? undefined : { cause },
  );
}

export function cancelled(cause?: unknown): GrpcError {
  return new GrpcError(
    Status.CANCELLED,
    "The call was cancelled",
    cause === undefined ? undefined : { cause },
  );
}

/** The status for a caller's signal that aborted with this reason. */
export function aborted(reason: unknown): GrpcError {
  const late = reason instanceof GrpcError
    ? reason.code === Status.DEADLINE_EXCEEDED
    : (reason as Error)?.name === "TimeoutError";
  return late ? deadlineExceeded(reason) : cancelled(reason);
}

/**
 * Codecs and hooks are not awaited, so a promise from one passes for a message.
 * This keeps its rejection from ending the process if nobody awaits it.
 */
export function quietIfPromise<T>(result: T): T {
  if (result instanceof Promise) result.catch(ignore);
  return result;
}

/** The status for an error that the caller's own code threw during a call. */
export function callersFault(
  code: Status,
  action: string,
  cause: unknown,
): GrpcError {
  if (cause instanceof GrpcError) return cause;
  const why = toError(cause).message;
  return new GrpcError(code, `Cannot ${action}: ${why}`, { cause });
}
