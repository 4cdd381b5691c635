/**
 * Gets one attempt of a call onto a connection.
 *
 * @module
 */
import type { ClientExchange } from "../../http/exchange.ts";
import type { Field } from "../../http/fields.ts";
import type { Balancer } from "./balancer.ts";
import type { CallState } from "./call_state.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { callersFault, deadlineExceeded } from "../_wire/failures.ts";
import type { Line } from "./line.ts";
import { formatCallHead } from "../call_head.ts";
import type { CallDefaults } from "../call_options.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status } from "../status.ts";

export interface Attempt {
  readonly settings: ChannelSettings;
  readonly balancer: Balancer;
  readonly state: CallState;
  readonly policy: CallDefaults;
  readonly authority: string | undefined;
  /** The whole request, unless it is a stream. */
  readonly body: Uint8Array | undefined;
  /** Called in the very step that opens the stream. */
  opened(exchange: ClientExchange): void;
}

/** Makes no promise if there is a free stream and no credentials to wait for. */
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

/** Asks for them once connected, so that no token goes stale in the wait. */
async function dispatchWithCredentials(
  attempt: Attempt,
  earlier: number,
): Promise<void> {
  const { state, policy, balancer } = attempt;
  const first = await onLine(attempt, (line) => line);
  checkSecure(attempt, first);
  const { method, signal } = state;
  const authority = attempt.authority ?? first.place.authority;
  const ask = async () =>
    new Metadata(await policy.credentials!({ method, authority, signal }));
  const proof = await state.wait<Metadata>((resolve, reject) => {
    ask().then(resolve, (error) => {
      reject(callersFault(Status.UNAUTHENTICATED, "get credentials", error));
    });
  });
  if (state.failure) throw state.failure;
  // A second pick would make round-robin skip a target.
  if (first.session.available > 0 && balancer.state !== "closed") {
    return send(attempt, first, earlier, proof);
  }
  await onLine(attempt, (line) => {
    checkSecure(attempt, line);
    send(attempt, line, earlier, proof);
  });
}

function onLine<T>(attempt: Attempt, use: (line: Line) => T): T | Promise<T> {
  const { balancer, state, policy: { waitForReady = false } } = attempt;
  const line = balancer.pick();
  if (line !== undefined) return use(line);
  return state.wait<T>((resolve, reject) =>
    balancer.wait({
      waitForReady,
      take: (line) => void Promise.try(use, line).then(resolve, reject),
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
  const { state, body } = attempt;
  const { path, request: { format } } = state.method;
  const head = formatCallHead({
    scheme: line.connection.tls ? "https" : "http",
    authority: state.authority = attempt.authority ?? line.place.authority,
    path: line.place.prefix + path,
    protocol: attempt.settings.protocol,
    // Some servers know protobuf only by the plain type.
    format: format === "proto" ? "" : format,
    timeout: state.deadline === Infinity ? Infinity : timeLeft(state),
    compression: attempt.policy.compression,
    metadata: state.ownMetadata,
  });
  const fields = head.fields as Field[];
  if (proof) fields.push(...proof.toFields());
  if (earlier > 0) fields.push(["grpc-previous-rpc-attempts", `${earlier}`]);
  if (body && line.session.version !== "h2") {
    fields.push(["content-length", `${body.length}`]);
  }
  state.remoteAddr = line.connection.remoteAddr;
  attempt.opened(line.request(head, body));
}

function timeLeft(state: CallState): number {
  const left = state.deadline - Date.now();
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
