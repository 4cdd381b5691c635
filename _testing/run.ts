/**
 * Runs `deno test` with network permission for loopback only. Arguments are
 * passed on. It is a script because Deno grants a Unix socket only by its
 * absolute path, so each run needs a folder of its own to name them in.
 *
 * @module
 */
import { SOCKET_FOLDER, socketPaths } from "./socket_path.ts";

const folder = await Deno.makeTempDir({ prefix: "tercel" });
const hosts = ["127.0.0.0/8", "[::1]", "localhost"];
const sockets = socketPaths(folder).map((path) => `unix:${path}`);
const test = new Deno.Command(Deno.execPath(), {
  args: [
    "test",
    "--no-check",
    "--doc",
    "--parallel",
    "--unstable-net",
    `--allow-net=${[...hosts, ...sockets].join(",")}`,
    "--allow-read",
    "--allow-write",
    "--allow-env",
    "--allow-run",
    "--allow-sys",
    ...Deno.args,
  ],
  env: { [SOCKET_FOLDER]: folder },
}).spawn();
const { code } = await test.status;
await Deno.remove(folder, { recursive: true });
Deno.exit(code);
