/**
 * A child process of this runtime, with a private two-way channel to it.
 *
 * On Node and Bun the channel is a socket pair on descriptor 3. Deno can pass a
 * child no more than the three standard streams, unless the parent may read the
 * whole environment. So there the parent writes to the child's standard input,
 * and the child answers in packets on its standard error, which the parent
 * separates from the log.
 *
 * @module
 */
import type * as ChildProcess from "node:child_process";
import type * as Net from "node:net";
import type { Duplex } from "node:stream";
import { lazyBuiltin, nodeUrl } from "./builtins.ts";
import { IS_DENO } from "./host.ts";
import {
  MARKER_SIZE,
  newMarker,
  PacketReader,
  toPackets,
} from "./process_packets.ts";

/** Bytes both ways between a parent and its child. One call of each at a time. */
export interface ProcessChannel {
  /** The next bytes, lent until the next call, or `null` at the end. */
  read(): Promise<Uint8Array | null>;
  /** Writes all the bytes. Rejects if the other process is gone. */
  write(bytes: Uint8Array): Promise<void>;
}

/** How a process ended. */
export interface ExitStatus {
  readonly code: number;
  readonly signal: string | null;
}

/** A running child. It shares the parent's standard output and error. */
export interface Child {
  readonly pid: number;
  /** It must be read to its end, or the child's log may stop. */
  readonly channel: ProcessChannel;
  readonly status: Promise<ExitStatus>;
  /** Ends it at once, unless it has ended. */
  kill(): void;
}

const CHANNEL_DESCRIPTOR = 3;

/** Runs the module at the URL `entry`, with flags for the runtime. */
export function spawnChild(
  flags: readonly string[],
  entry: string,
  args: readonly string[],
): Child {
  return IS_DENO
    ? spawnOnDeno(["run", ...flags, entry, ...args])
    : spawnOnNode([...flags, nodeUrl().fileURLToPath(entry), ...args]);
}

/** A child's end of the channel. Call it once. */
export async function parentChannel(): Promise<ProcessChannel> {
  if (!IS_DENO) {
    const { Socket } = lazyBuiltin<typeof Net>("node:net")();
    return toChannel(new Socket({ fd: CHANNEL_DESCRIPTOR }));
  }
  const marker = new Uint8Array(MARKER_SIZE);
  for (let length = 0; length < MARKER_SIZE;) {
    const count = await Deno.stdin.read(marker.subarray(length));
    if (count === null) throw new Error("The parent process is gone");
    length += count;
  }
  const buffer = new Uint8Array(64 * 1024);
  return {
    async read() {
      const count = await Deno.stdin.read(buffer);
      return count === null ? null : buffer.subarray(0, count);
    },
    async write(bytes) {
      for (const packet of toPackets(marker, bytes)) await writeLog(packet);
    },
  };
}

function spawnOnDeno(args: string[]): Child {
  const child = new Deno.Command(Deno.execPath(), {
    args,
    stdin: "piped",
    stdout: "inherit",
    stderr: "piped",
  }).spawn();
  const marker = newMarker();
  const packets = new PacketReader(marker);
  const input = child.stdin.getWriter();
  const output = child.stderr.getReader();
  input.write(marker).catch(() => {});
  child.status.then(() => input.abort()).catch(() => {});
  const read = async (): Promise<Uint8Array | null> => {
    while (true) {
      const { done, value } = await output.read();
      if (done) return null;
      const { log, data } = packets.push(value);
      // With nobody to read the log, the child must still not block on it.
      await writeLog(log).catch(() => {});
      if (data.length > 0) return data;
    }
  };
  return {
    pid: child.pid,
    channel: { read, write: (bytes) => input.write(bytes) },
    status: child.status,
    kill() {
      try {
        child.kill("SIGKILL");
      } catch {
        // It has ended already.
      }
    },
  };
}

async function writeLog(bytes: Uint8Array): Promise<void> {
  while (bytes.length > 0) {
    bytes = bytes.subarray(await Deno.stderr.write(bytes));
  }
}

function spawnOnNode(args: string[]): Child {
  const { spawn } = lazyBuiltin<typeof ChildProcess>("node:child_process")();
  const child = spawn(process.execPath, args, {
    stdio: ["ignore", "inherit", "inherit", "pipe"],
  });
  // Without a listener, a failure to start or to kill would end the parent.
  child.on("error", () => {});
  if (child.pid === undefined) {
    throw new Error(`${process.execPath} could not be run`);
  }
  return {
    pid: child.pid,
    channel: toChannel(child.stdio[CHANNEL_DESCRIPTOR] as Duplex),
    status: new Promise((resolve) =>
      child.once("exit", (code, signal) => resolve({ code: code ?? 1, signal }))
    ),
    kill: () => void child.kill("SIGKILL"),
  };
}

function toChannel(stream: Duplex): ProcessChannel {
  // Reads and writes report their own failures.
  stream.on("error", () => {});
  const chunks = stream[Symbol.asyncIterator]();
  return {
    read: () => chunks.next().then(({ value }) => value ?? null, () => null),
    write: (bytes) =>
      new Promise((resolve, reject) =>
        stream.write(bytes, (error) => error ? reject(error) : resolve())
      ),
  };
}
