import { ErrorCode } from "../http2/errors.ts";

/** How a call ended. */
export const Status = {
  OK: 0,
  CANCELLED: 1,
  UNKNOWN: 2,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  OUT_OF_RANGE: 11,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  DATA_LOSS: 15,
  UNAUTHENTICATED: 16,
} as const;

/** One of the status codes. */
export type Status = typeof Status[keyof typeof Status];

const NAMES = Object.keys(Status) as (keyof typeof Status)[];

/** Whether the value is a status code. */
export function isStatus(code: unknown): code is Status {
  return typeof code === "number" && NAMES[code] !== undefined;
}

/** The name of a code, such as `NOT_FOUND`. */
export function statusName(code: Status): keyof typeof Status {
  return NAMES[code] ?? "UNKNOWN";
}

/** The code for a response that has an HTTP status and no `grpc-status`. */
export function statusFromHttp(status: number): Status {
  switch (status) {
    case 400:
      return Status.INTERNAL;
    case 401:
      return Status.UNAUTHENTICATED;
    case 403:
      return Status.PERMISSION_DENIED;
    case 404:
      return Status.UNIMPLEMENTED;
    case 429:
    case 502:
    case 503:
    case 504:
      return Status.UNAVAILABLE;
    default:
      return Status.UNKNOWN;
  }
}

/** The code for a stream that was reset with this HTTP/2 error code. */
export function statusFromReset(errorCode: number): Status {
  switch (errorCode) {
    case ErrorCode.REFUSED_STREAM:
      return Status.UNAVAILABLE;
    case ErrorCode.CANCEL:
      return Status.CANCELLED;
    case ErrorCode.ENHANCE_YOUR_CALM:
      return Status.RESOURCE_EXHAUSTED;
    case ErrorCode.INADEQUATE_SECURITY:
      return Status.PERMISSION_DENIED;
    default:
      return Status.INTERNAL;
  }
}
