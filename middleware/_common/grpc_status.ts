/**
 * Finds the gRPC status of a call, for logs and telemetry.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { getCallStatus } from "../../_internal/call_status.ts";
import { nextTurn } from "../../_internal/turn.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import { readTrailers } from "../../http/trailers.ts";

/** By status code. */
const NAMES = [
  "OK",
  "CANCELLED",
  "UNKNOWN",
  "INVALID_ARGUMENT",
  "DEADLINE_EXCEEDED",
  "NOT_FOUND",
  "ALREADY_EXISTS",
  "PERMISSION_DENIED",
  "RESOURCE_EXHAUSTED",
  "FAILED_PRECONDITION",
  "ABORTED",
  "OUT_OF_RANGE",
  "UNIMPLEMENTED",
  "INTERNAL",
  "UNAVAILABLE",
  "DATA_LOSS",
  "UNAUTHENTICATED",
];

/** The name of a status code. One that has none is `UNKNOWN`. */
export function statusName(code: string | number): string {
  return NAMES[parseInt(String(code))] ?? "UNKNOWN";
}

/** Whether a content type is of calls whose status follows their messages. */
export function isFramedCall(type: string | null): boolean {
  return type !== null && /^application\/(?:grpc|connect\+)/i.test(type);
}

/** The status that Tercel's own gRPC server gave a request, if it was a call. */
export function servedStatus(info: HandlerInfo): string | undefined {
  const code = getCallStatus(info);
  return code === undefined ? undefined : statusName(code);
}

/**
 * The same, or else the status in the headers or trailers, as from a proxied
 * server. Call it after the body's end: it does not wait for late trailers.
 */
export async function finalStatus(
  info: HandlerInfo,
  response: Response | undefined,
): Promise<string | undefined> {
  const served = servedStatus(info);
  if (served !== undefined || response === undefined) return served;
  const code = response.headers.get("grpc-status") ??
    (await Promise.race([readTrailers(response).catch(ignore), nextTurn()]))
      ?.get("grpc-status");
  return typeof code === "string" ? statusName(code) : undefined;
}
