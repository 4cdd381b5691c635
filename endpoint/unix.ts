import { explain } from "../_internal/async.ts";
import { checkInteger } from "../_internal/checks.ts";
import type { Connection } from "../_internal/connection.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { errors } from "../_runtime/errors.ts";
import { files } from "../_runtime/files.ts";
import type { ServerSocket } from "../_runtime/socket_types.ts";
import { connect, listen, listenNow } from "../_runtime/sockets.ts";
import { BIND_NOW } from "./_bind_now.ts";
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
  /** The permissions of the socket file, such as `0o660`. Default: by the umask. */
  mode?: number;
}

/**
 * A Unix domain socket. Binding replaces a socket file on which nobody listens,
 * and never a live socket or any other file. Closing removes the file.
 *
 * @throws {TypeError} If the path is missing, or `mode` is misspelt.
 * @throws {RangeError} If `mode` is not from 0 to 0o777.
 */
export function unix(path: string, options: UnixOptions = {}): Endpoint {
  if (typeof path !== "string" || path === "") {
    throw new TypeError("Cannot make a Unix endpoint: it needs a path");
  }
  checkGuardedOptions(options, {
    owner: "unix()",
    guards: ["mode"],
    aliases: { permissions: "mode", perms: "mode", chmod: "mode" },
  });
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
    try {
      await addressesReleased();
      return this.#adopt(await this.#listen(), options);
    } catch (error) {
      options.signal?.throwIfAborted();
      throw explain(error, `Cannot bind ${this}`);
    }
  }

  [BIND_NOW](options: BindOptions): Listener {
    return this.#adopt(listenNow({ path: this.path }), options);
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    return withConnectTimeout(this, options, async (signal) => {
      try {
        return socketConnection(await connect({ path: this.path }, signal));
      } catch (error) {
        signal.throwIfAborted();
        throw explain(error, `Cannot connect to ${this}`);
      }
    });
  }

  toString(): string {
    return `unix:${this.path.replace(/[%?#\0- ]/g, encodeURIComponent)}`;
  }

  #adopt(socket: ServerSocket, options: BindOptions): Listener {
    try {
      if (this.#mode !== undefined) files.chmodSync(this.path, this.#mode);
      options.signal?.throwIfAborted();
      return socketListener([socket], options);
    } catch (error) {
      socket.close();
      throw error;
    }
  }

  async #listen(): Promise<ServerSocket> {
    const address = { path: this.path };
    try {
      return await listen(address);
    } catch (error) {
      if (!(error instanceof errors.AddrInUse)) throw error;
      if (!await removeIfStale(this.path)) throw error;
      return await listen(address);
    }
  }
}

async function removeIfStale(path: string): Promise<boolean> {
  // An abstract socket has no file, and disappears when its process ends.
  if (path.startsWith("\0")) return false;
  const before = files.lstatSync(path);
  if (!before.isSocket) return false;
  try {
    (await connect({ path }, new AbortController().signal)).close();
    return false;
  } catch (error) {
    // Any other failure, such as a full backlog, may come from a live socket.
    if (!(error instanceof errors.ConnectionRefused)) return false;
  }
  // Another process may have replaced the file while we were connecting.
  const after = files.lstatSync(path);
  if (
    after.ino !== before.ino || Number(after.mtime) !== Number(before.mtime)
  ) {
    return false;
  }
  files.removeSync(path);
  return true;
}
