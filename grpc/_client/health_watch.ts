/**
 * Client-side health checking (gRFC A17). A connection takes no calls until a
 * `Watch` call on it says SERVING, and none while it says anything else.
 *
 * @module
 */
import { ignore, toError } from "../../_internal/async.ts";
import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import type { Timeout } from "../../_internal/timeout.ts";
import { MessageIterator } from "../_wire/message_iterator.ts";
import { GrpcError } from "../errors.ts";
import { HealthService, type ServingStatus } from "../health_service.ts";
import { Status } from "../status.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import type { Line } from "./line.ts";
import { type Carrier, OutgoingCall } from "./outgoing_call.ts";
import { startBackgroundTimer } from "./timers.ts";

/** Reports to read in a row before other connections get a turn. */
const REPORTS_PER_TURN = 64;

/** Keeps `line.health` up to date for as long as the line is open. */
export function watchHealth(line: Line, settings: ChannelSettings): void {
  // On HTTP/1.1 the watch would occupy the whole connection.
  if (settings.healthService === undefined || line.session.version !== "h2") {
    return;
  }
  line.setHealth("pending");
  new HealthWatch(line, settings).start();
}

class HealthWatch {
  readonly #line: Line;
  readonly #service: string;
  readonly #carrier: Carrier;
  #failures = 0;
  #timer: Timeout | undefined;

  constructor(line: Line, settings: ChannelSettings) {
    this.#line = line;
    this.#service = settings.healthService!;
    this.#carrier = {
      settings: { ...settings, interceptors: [], throttle: undefined },
      picker: {
        pick: () => line.open && line.session.available > 0 ? line : undefined,
        wait() {
          throw new GrpcError(Status.UNAVAILABLE, "No stream is free");
        },
      },
      track: () => ignore,
      background: true,
    };
    line.ended.addEventListener("abort", () => this.#timer?.clear());
  }

  async start(): Promise<void> {
    const line = this.#line;
    const { connectTimeout, reconnect } = this.#carrier.settings;
    const startedAt = performance.now();
    // Calls queue behind the first report, so the wait for it needs a limit.
    this.#timer = startBackgroundTimer(
      () => this.#report(`gave no answer in ${connectTimeout} ms`),
      connectTimeout,
    );
    try {
      await this.#watch();
      this.#report("ended");
    } catch (error) {
      if ((error as GrpcError).code === Status.UNIMPLEMENTED) {
        return this.#unimplemented();
      }
      this.#report(`failed: ${toError(error).message}`);
    }
    this.#timer?.clear();
    if (!line.open) return;
    // Counted from the start, so a watch that ran for a while restarts at once.
    const backoff = backoffAfter(++this.#failures, reconnect, GRPC_JITTER);
    const wait = Math.max(0, startedAt + backoff - performance.now());
    this.#timer = startBackgroundTimer(() => this.start(), wait);
  }

  async #watch(): Promise<void> {
    const method = HealthService.methods.watch;
    const call = new OutgoingCall(
      this.#carrier,
      method,
      {
        ...this.#carrier.settings.policyFor(method),
        timeout: Infinity,
        maxTimeout: Infinity,
        retry: undefined,
        hedging: undefined,
      },
      { service: this.#service },
      { signal: this.#line.ended },
    );
    let reports = 0;
    let last: ServingStatus | undefined;
    for await (const report of new MessageIterator(call)) {
      const { status } = report as { status: ServingStatus };
      this.#timer?.clear();
      this.#failures = 0;
      if (status !== last) {
        if (status === "SERVING") this.#line.setHealth("serving");
        else this.#report(`says ${status}`);
      }
      last = status;
      if (++reports % REPORTS_PER_TURN === 0) await socketsPolled();
    }
  }

  #report(what: string): void {
    const { authority, endpoint } = this.#line.destination;
    const where = `Cannot use ${authority} at ${endpoint}`;
    this.#line.setHealth(new Error(`${where}: its health check ${what}`));
  }

  #unimplemented(): void {
    this.#timer?.clear();
    const { destination } = this.#line;
    // Once for an address, and not for each of its connections.
    if (!warned.has(destination)) {
      warned.add(destination);
      console.error(
        `The gRPC server at ${destination.endpoint} has no health service, so it counts as healthy`,
      );
    }
    this.#line.setHealth("serving");
  }
}

const warned = new WeakSet<object>();
