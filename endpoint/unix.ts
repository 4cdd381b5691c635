import { abortable, explain, ignore } from "../_internal/async.ts";
import { checkInteger } from "../_internal/checks.ts";
import type { Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import { addressesReleased, socketListener } from "./_socket_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import { withConnectTimeout } from "./_support.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";

/** Options of {@linkcode unix}. */
export interface UnixOptions {
  /** The permissions of the socket file, such as `0o660`. */
  mode?: number;
}

/**
 * A Unix domain socket. Binding replaces a socket file on which nobody listens,
 * and never a live socket or any other file. Closing removes the file.
 */
export function unix(path: string, options: UnixOptions = {}): Endpoint {
  if (typeof path !== "string" || path === "") {
    throw new TypeError("Cannot make a Unix endpoint: it needs a path");
  }
  checkInteger(options.mode, "mode", 0, 0o777);
  return new UnixEndpoint(path, options.mode);
}

class UnixEndpoint implements Endpoint {
  readonly hostname = "localhost";
  readonly path: string;
  readonly #mode: number | undefined;

  constructor(path: string, mode: number | undefined) {
    this.path = path;
    this.#mode = mode;
  }

  async bind(options: BindOptions = {}): Promise<Listener> {
    options.signal?.throwIfAborted();
    let socket: Deno.UnixListener | undefined;
    try {
      await addressesReleased();
      socket = await this.#listen();
      if (this.#mode !== undefined) Deno.chmodSync(this.path, this.#mode);
      options.signal?.throwIfAborted();
      return socketListener([socket], options);
    } catch (error) {
      socket?.close();
      options.signal?.throwIfAborted();
      throw explain(error, `Cannot bind ${this}`);
    }
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    return withConnectTimeout(this, options, async (signal) => {
      const opening = Deno.connect({ transport: "unix", path: this.path });
      try {
        return socketConnection(await abortable(opening, signal));
      } catch (error) {
        opening.then((socket) => socket.close(), ignore);
        signal.throwIfAborted();
        throw explain(error, `Cannot connect to ${this}`);
      }
    });
  }

  toString(): string {
    return `unix:${this.path.replace(/[%?#\0- ]/g, encodeURIComponent)}`;
  }

  async #listen(): Promise<Deno.UnixListener> {
    const address = { transport: "unix", path: this.path } as const;
    try {
      return Deno.listen(address);
    } catch (error) {
      if (!(error instanceof errors.AddrInUse)) throw error;
      if (!await removeIfStale(this.path)) throw error;
      return Deno.listen(address);
    }
  }
}

async function removeIfStale(path: string): Promise<boolean> {
  // An abstract socket has no file, and goes with its owner.
  if (path.startsWith("\0")) return false;
  const before = Deno.lstatSync(path);
  if (!before.isSocket) return false;
  try {
    (await Deno.connect({ transport: "unix", path })).close();
    return false;
  } catch (error) {
    // Any other failure, such as a full backlog, may come from a live one.
    if (!(error instanceof errors.ConnectionRefused)) return false;
  }
  // Somebody else may have replaced it while we tried.
  const after = Deno.lstatSync(path);
  if (
    after.ino !== before.ino || Number(after.mtime) !== Number(before.mtime)
  ) {
    return false;
  }
  Deno.removeSync(path);
  return true;
}
