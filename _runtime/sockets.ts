/**
 * Opens TCP and Unix sockets: Deno's own on Deno, and those of `node:net` on
 * Node and Bun. Failures have the classes of `errors.ts`.
 *
 * @module
 */
import type * as Dns from "node:dns/promises";
import { lazyBuiltin } from "./builtins.ts";
import { errors } from "./errors.ts";
import { IS_DENO } from "./host.ts";
import type {
  ListenOptions,
  Place,
  ServerSocket,
  Socket,
} from "./socket_types.ts";

const nodeDns = lazyBuiltin<typeof Dns>("node:dns/promises");

/** Starts listening. */
export async function listen(
  place: Place,
  options: ListenOptions = {},
): Promise<ServerSocket> {
  if (IS_DENO) return listenNow(place, options);
  return (await import("./node_listener.ts")).listenOnNode(place, options);
}

/** Starts listening, or throws, before it returns. Only Deno can. */
export function listenNow(
  place: Place,
  { backlog: tcpBacklog, reusePort }: ListenOptions = {},
): ServerSocket {
  if (!IS_DENO) {
    throw new errors.NotSupported("only Deno can bind without waiting");
  }
  if ("path" in place) return Deno.listen({ transport: "unix", ...place });
  // Deno would end the process. `listenDatagram` comes with the same flag.
  if (reusePort && !("listenDatagram" in Deno)) {
    throw new errors.NotSupported("reusePort needs the flag --unstable-net");
  }
  return Deno.listen({ ...place, reusePort, tcpBacklog });
}

/** Connects. Once the signal aborts it rejects, and leaves no socket open. */
export async function connect(
  place: Place,
  signal: AbortSignal,
): Promise<Socket> {
  if (!IS_DENO) {
    return (await import("./node_socket.ts")).connectOnNode(place, signal);
  }
  const socket =
    await ("path" in place
      ? connectUnixOnDeno(place.path, signal)
      : Deno.connect({ ...place, signal: cancelOnly(signal) }));
  if (signal.aborted) socket.close();
  signal.throwIfAborted();
  return socket;
}

/**
 * `Deno.connect` calls its signal's `throwIfAborted` even after it has
 * connected, and then leaks the socket. This signal cancels but never throws.
 */
function cancelOnly(signal: AbortSignal): AbortSignal {
  return Object.assign(AbortSignal.any([signal]), { throwIfAborted() {} });
}

/** Deno takes no signal for a Unix socket. */
function connectUnixOnDeno(path: string, signal: AbortSignal): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(signal.reason);
    signal.addEventListener("abort", onAbort);
    Deno.connect({ transport: "unix", path })
      .then((it) => signal.aborted ? it.close() : resolve(it), reject)
      .finally(() => signal.removeEventListener("abort", onAbort));
  });
}

/** Every address of a name, once each and IPv4 first. */
export async function lookup(hostname: string): Promise<string[]> {
  const found = await nodeDns()
    .lookup(hostname, { all: true, order: "ipv4first" });
  return [...new Set(found.map(({ address }) => address))];
}

/** Whether the program may use a `host` or `host:port` without a prompt. */
export function mayReach(host: string): boolean {
  return !IS_DENO ||
    Deno.permissions.querySync({ name: "net", host }).state === "granted";
}
