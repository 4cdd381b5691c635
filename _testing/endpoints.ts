/**
 * Helpers for tests of endpoints and connections.
 *
 * @module
 */
import { execFileSync } from "node:child_process";
import process from "node:process";
import { concat } from "../_internal/bytes.ts";
import { nextTurn } from "../_internal/turn.ts";
import { IS_DENO } from "../_runtime/host.ts";
import type { Connection, Listener } from "../endpoint/mod.ts";

/** The library's endpoint module, for a script to import. */
export const ENDPOINT_MODULE = import.meta.resolve("../endpoint/mod.ts");

/** Deno before 2.9.5 does not cancel a socket's blocked write when it closes. */
export const KEEPS_BLOCKED_WRITES = IS_DENO &&
  /^2\.9\.[0-4]\b/.test(Deno.version.deno);

/** Whether this machine has the IPv6 loopback address. */
export function hasIpv6(): boolean {
  try {
    freePort("::1");
    return true;
  } catch {
    return false;
  }
}

export function portOf(listener: Pick<Listener, "addr">): number {
  return (listener.addr as Deno.NetAddr).port;
}

/** A port that was free a moment ago. */
export function freePort(hostname = "127.0.0.1"): number {
  if (!IS_DENO) {
    // Only Deno can listen without waiting, so another process does it.
    const script = `const server = require("node:net").createServer();
      server.listen(0, "${hostname}", () => {
        process.stdout.write(String(server.address().port));
        server.close();
      });`;
    return Number(
      execFileSync(process.execPath, ["-e", script], { stdio: "pipe" }),
    );
  }
  using listener = Deno.listen({ hostname, port: 0 });
  return listener.addr.port;
}

/** The next connection of a listener that must not have ended. */
export async function accepted(listener: Listener): Promise<Connection> {
  const connection = await listener.accept();
  if (connection === null) throw new Error("The listener has ended");
  return connection;
}

export function writeText(connection: Connection, text: string): Promise<void> {
  return connection.write(new TextEncoder().encode(text));
}

/** One read, as text. */
export async function readText(connection: Connection): Promise<string | null> {
  const bytes = await connection.read();
  return bytes && new TextDecoder().decode(bytes);
}

export async function readToEnd(connection: Connection): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for (let bytes; (bytes = await connection.read()) !== null;) {
    chunks.push(bytes.slice());
  }
  return concat(chunks);
}

/** Lets the event loop poll for I/O many times, so that what can happen does. */
export async function settle(): Promise<void> {
  for (let turn = 0; turn < 200; turn++) await nextTurn();
}

/** Runs a script in another Deno with just these flags, and gives its output. */
export async function runScript(
  source: string,
  flags: string[],
  launcher: string[] = [],
): Promise<string> {
  const [command, ...args] = [
    ...launcher,
    Deno.execPath(),
    ...["run", "--no-config", "--no-prompt", ...flags, "-"],
  ];
  const child = new Deno.Command(command, {
    args,
    env: { NO_COLOR: "1" },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await new Blob([source]).stream().pipeTo(child.stdin);
  const { success, stdout, stderr } = await child.output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout).trim();
}
