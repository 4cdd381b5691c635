import { watchSignal } from "../_internal/signals.ts";
import { GrpcError } from "./errors.ts";
import {
  HealthService,
  SERVING_STATUSES,
  type ServingStatus,
} from "./health_service.ts";
import {
  implement,
  type Route,
  type ServiceImplementation,
} from "./implement.ts";
import type { ServerCall } from "./server_call.ts";
import type { Service } from "./service.ts";
import { Status } from "./status.ts";

/**
 * The standard health service, to list among those of `grpcHandler`. The whole
 * server, named by `""`, starts as `SERVING`. Once the server starts to shut
 * down, every service is `NOT_SERVING`, and each watch reports that and ends.
 */
export class Health implements ServiceImplementation {
  /** The definition. */
  readonly service: Service = HealthService;
  /** Its methods: `Check`, `List` and `Watch`. */
  readonly routes: readonly Route[];
  readonly #statuses = new Map<string, ServingStatus>([["", "SERVING"]]);
  readonly #watchers = new Set<() => void>();

  /**
   * Starts with these statuses, by service name.
   *
   * @throws {TypeError} If one is not a {@linkcode ServingStatus}.
   */
  constructor(statuses: Readonly<Record<string, ServingStatus>> = {}) {
    for (const name in statuses) this.set(name, statuses[name]);
    this.routes = implement(HealthService, {
      check: ({ service }, call) => {
        const status = this.#statusFor(service, call);
        if (status !== "SERVICE_UNKNOWN") return { status };
        throw new GrpcError(Status.NOT_FOUND, "Cannot check: unknown service");
      },
      list: (_, call) => ({
        statuses: Object.fromEntries(
          Array.from(
            this.#statuses.keys(),
            (service) => [service, { status: this.#statusFor(service, call) }],
          ),
        ),
      }),
      watch: ({ service }, call) => this.#watch(service, call),
    }).routes;
  }

  /** The status that a service was given. */
  get(service: string): ServingStatus {
    return this.#statuses.get(service) ?? "SERVICE_UNKNOWN";
  }

  /**
   * Sets a status, and tells its watchers. `SERVICE_UNKNOWN` removes it.
   *
   * @throws {TypeError} If it is not a {@linkcode ServingStatus}.
   */
  set(service: string, status: ServingStatus): void {
    if (!SERVING_STATUSES.includes(status)) {
      throw new TypeError(`Cannot set health to "${status}": no such status`);
    }
    if (status === "SERVICE_UNKNOWN") this.#statuses.delete(service);
    else this.#statuses.set(service, status);
    for (const wake of this.#watchers) wake();
  }

  #statusFor(service: string, { info }: ServerCall): ServingStatus {
    const closing = info.shutdownSignal?.aborted && this.#statuses.has(service);
    return closing ? "NOT_SERVING" : this.get(service);
  }

  /** A slow watcher gets only the latest status, so nothing queues up for it. */
  async *#watch(
    service: string,
    call: ServerCall,
  ): AsyncGenerator<{ status: ServingStatus }> {
    const { signal, info: { shutdownSignal } } = call;
    let changed = Promise.withResolvers<void>();
    const wake = () => changed.resolve();
    const stops = [signal, shutdownSignal]
      .map((each) => each && watchSignal(each, wake));
    this.#watchers.add(wake);
    try {
      for (let told: ServingStatus | undefined; !signal.aborted;) {
        const status = this.#statusFor(service, call);
        if (status !== told) {
          yield { status: told = status };
        } else if (shutdownSignal?.aborted) {
          throw new GrpcError(
            Status.UNAVAILABLE,
            "The server is shutting down",
          );
        } else {
          await (changed = Promise.withResolvers()).promise;
        }
      }
    } finally {
      this.#watchers.delete(wake);
      for (const stop of stops) stop?.();
    }
  }
}
