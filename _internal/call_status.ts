/**
 * Carries an RPC's status from the gRPC server to `logger` and `telemetry`.
 * gRPC-Web and Connect send it inside the body, where middleware cannot see it.
 *
 * @module
 */

/** By the `info` that the handler was called with. */
const statuses = new WeakMap<object, number>();

/** Records a call's gRPC status code. Call it before the response ends. */
export function setCallStatus(info: object | undefined, code: number): void {
  if (info !== undefined) statuses.set(info, code);
}

/** The gRPC status code of the request with this `info`, if it was a call. */
export function getCallStatus(info: object): number | undefined {
  return statuses.get(info);
}
