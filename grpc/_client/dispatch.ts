/**
 * Gets one attempt of a call onto a connection.
 *
 * @module
 */
import { bindContext } from "../../_internal/context.ts";
import type { Field } from "../../http/fields.ts";
import { callersFault, deadlineExceeded } from "../_wire/failures.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status } from "../status.ts";
import type { Attempt } from "./attempt.ts";
import type { CallState } from "./call_state.ts";
import type { Line } from "./line.ts";

/**
 * Opens a stream and sends the request's head, and its body if that is whole.
 * `earlier` counts the call's attempts so far. For speed, it makes no promise
 * if a stream is free and there are no credentials to wait for.
 */
export function dispatch(
  attempt: Attempt,
  earlier: number,
): void | Promise<void> {
  const { state, policy } = attempt;
  if (state.failure) throw state.failure;
  if (state.deadline !== Infinity) timeLeft(state);
  if (policy.credentials) return dispatchWithCredentials(attempt, earlier);
  return onLine(attempt, (line) => send(attempt, line, earlier, undefined));
}

/** Asks for credentials once connected, so that no token expires in the queue. */
async function dispatchWithCredentials(
  attempt: Attempt,
  earlier: number,
): Promise<void> {
  const { state, policy } = attempt;
  const first = await onLine(attempt, (line) => line);
  checkSecure(attempt, first);
  const { method, signal } = state;
  const authority = attempt.authority ?? first.destination.authority;
  const ask = async () =>
    new Metadata(await policy.credentials!({ method, authority, signal }));
  const proof = await state.wait<Metadata>((resolve, reject) => {
    ask().then(resolve, (error) => {
      reject(callersFault(Status.UNAUTHENTICATED, "get credentials", error));
    });
  });
  if (state.failure) throw state.failure;
  // A second pick would make round-robin skip an address.
  if (first.free) return send(attempt, first, earlier, proof);
  await onLine(attempt, (line) => {
    checkSecure(attempt, line);
    send(attempt, line, earlier, proof);
  });
}

function onLine<T>(attempt: Attempt, use: (line: Line) => T): T | Promise<T> {
  const { picker, state, policy: { waitForReady } } = attempt;
  const line = picker.pick();
  if (line !== undefined) return use(line);
  return state.wait<T>((resolve, reject) =>
    picker.wait({
      waitForReady,
      take: bindContext((line) =>
        void Promise.try(use, line).then(resolve, reject)
      ),
      fail: reject,
    })
  );
}

function send(
  attempt: Attempt,
  line: Line,
  earlier: number,
  proof: Metadata | undefined,
): void {
  const { state } = attempt;
  const { authority, prefix } = line.destination;
  const head = attempt.protocol.formatHead(attempt, {
    scheme: line.connection.tls ? "https" : "http",
    authority: state.authority = attempt.authority ?? authority,
    path: prefix + state.method.path,
    timeout: state.deadline === Infinity ? Infinity : timeLeft(state),
  });
  const body = head.method === "GET" ? null : attempt.body;
  const fields = head.fields as Field[];
  if (proof) fields.push(...proof.toFields());
  if (earlier > 0) fields.push(["grpc-previous-rpc-attempts", `${earlier}`]);
  if (body && line.session.version !== "h2") {
    fields.push(["content-length", `${body.length}`]);
  }
  state.remoteAddr = line.connection.remoteAddr;
  attempt.opened(line.request(head, body, attempt.background));
}

function timeLeft(state: CallState): number {
  const left = state.timeLeft;
  if (left > 0) return left;
  state.fail(deadlineExceeded());
  throw state.failure;
}

function checkSecure({ settings }: Attempt, line: Line): void {
  if (line.connection.tls || settings.allowInsecureCredentials) return;
  throw new GrpcError(
    Status.UNAUTHENTICATED,
    "Cannot send credentials in cleartext: use TLS or allowInsecureCredentials",
  );
}
