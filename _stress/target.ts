/**
 * The server under stress, seen from outside its process.
 *
 * @module
 */
import { assert, assertEquals } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { Program } from "../_testing/program.ts";
import { FramePeer, TextPeer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import { type Connection, tcp, tls } from "../endpoint/mod.ts";
import type { GrpcHandlerOptions } from "../grpc/mod.ts";
import type { Limits } from "../http/mod.ts";
import { type FrameOf, PREFACE } from "../http2/mod.ts";

export const SHORT = Deno.env.get("TERCEL_STRESS") === "short";
export const KiB = 1024;
export const MiB = 1024 * KiB;

/** The resident size at which the server is killed. */
const MEMORY_CAP = 512 * MiB;
/** What compiled code may add to an idle server. */
const MEMORY_SLACK = 6 * MiB;

export interface TargetOptions {
  limits?: Partial<Limits>;
  /** Options of the gRPC handler, as far as JSON can hold them. */
  grpc?: GrpcHandlerOptions;
  /** How many descriptors the process may have. */
  descriptors?: number;
  /** Whether to measure `Held.stall`, which keeps the server from idling. */
  watchStalls?: boolean;
  /** Whether the cleartext port is `Deno.serve` under `register`, compressing. */
  register?: boolean;
}

export interface Held {
  descriptors: number;
  timers: number;
  /** Handlers, calls, socket loops and response bodies that have not ended. */
  tasks: number;
  connections: number;
  /** The heap and buffers, after garbage collection. */
  memory: number;
  /** How many uploads to `/count` have looked whole. */
  whole: number;
  /**
   * With `watchStalls`, the most milliseconds that one turn of the event loop
   * has taken since the last report. A busy machine can add up to 20.
   */
  stall: number;
}

export const mebibytes = (size: number) => `${(size / MiB).toFixed(1)} MiB`;

export class Target implements AsyncDisposable {
  readonly program: Program;
  readonly #watchdog = setInterval(() => this.#enforceCap(), 50);
  port = 0;
  securePort = 0;
  /** Expects the PROXY protocol. */
  proxiedPort = 0;
  /** The largest resident size so far. */
  peak = 0;
  #reports = 0;
  #start!: Held;

  private constructor(
    { limits, grpc, descriptors = 8192, watchStalls, register }: TargetOptions,
  ) {
    this.program = new Program("prlimit", [
      `--nofile=${descriptors}`,
      Deno.execPath(),
      "run",
      "--no-check",
      "--allow-net=127.0.0.1",
      "--v8-flags=--expose-gc,--max-old-space-size=256",
      `${import.meta.dirname}/server.ts`,
      // JSON has no Infinity, which is the default wherever it is given.
      JSON.stringify(
        { ...certificates.server, limits, grpc, watchStalls, register },
        (_, value) => value === Infinity ? undefined : value,
      ),
    ], { env: { DENO_NO_UPDATE_CHECK: "1" } });
  }

  static async start(options: TargetOptions = {}): Promise<Target> {
    const target = new Target(options);
    try {
      const ports = await target.program.waitFor(/ports (\d+) (\d+) (\d+)\n/);
      [, target.port, target.securePort, target.proxiedPort] = ports.map(
        Number,
      );
      target.#start = await target.held();
      return target;
    } catch (error) {
      await target[Symbol.asyncDispose]();
      throw error;
    }
  }

  url(path = "", secure = false): string {
    return secure
      ? `https://127.0.0.1:${this.securePort}${path}`
      : `http://127.0.0.1:${this.port}${path}`;
  }

  /** Connects, under TLS if given a protocol for ALPN. */
  connect(alpn?: string): Promise<Connection> {
    if (alpn === undefined) return tcp("127.0.0.1", this.port).connect();
    return tls(tcp("127.0.0.1", this.securePort), { ca: certificates.ca })
      .connect({ alpn: [alpn] });
  }

  async http1(secure = false): Promise<TextPeer> {
    return new TextPeer(await this.connect(secure ? "http/1.1" : undefined));
  }

  async http2(entries: FrameOf<"SETTINGS">["entries"] = []) {
    const peer = new FramePeer(await this.connect());
    await peer.send(PREFACE, { type: "SETTINGS", ack: false, entries });
    await peer.until("SETTINGS");
    await peer.send({ type: "SETTINGS", ack: true, entries: [] });
    return peer;
  }

  async held(): Promise<Held> {
    const line = new RegExp(`report ${++this.#reports} (.*)\n`);
    this.program.kill("SIGUSR2");
    const [, json] = await this.program.waitFor(line);
    return { ...JSON.parse(json), descriptors: this.descriptors };
  }

  /** How many sockets, pipes and the like it has open. */
  get descriptors(): number {
    const folder = `/proc/${this.program.pid}/fd`;
    return [...Deno.readDirSync(folder)].filter(({ name }) => {
      try {
        // The runtime opens and closes its own files as it likes.
        return !Deno.readLinkSync(`${folder}/${name}`).startsWith("/");
      } catch {
        return false;
      }
    }).length;
  }

  get resident(): number {
    return this.#status("VmRSS");
  }

  /** Milliseconds that its main thread has run, which waiting does not add to. */
  get cpuTime(): number {
    const text = Deno.readTextFileSync(`/proc/${this.program.pid}/schedstat`);
    return parseInt(text) / 1e6;
  }

  /** Waits until it holds no more than it did at its start. */
  async assertAtRest(): Promise<Held> {
    const countable = ({ descriptors, timers, tasks, connections }: Held) =>
      JSON.stringify({ descriptors, timers, tasks, connections });
    const rested = (held: Held) =>
      countable(held) === countable(this.#start) &&
      held.memory < this.#start.memory + MEMORY_SLACK;
    let held = await this.held();
    for (let tries = 0; tries < 100 && !rested(held); tries++) {
      await delay(100);
      held = await this.held();
    }
    assertEquals(countable(held), countable(this.#start));
    const kept = held.memory - this.#start.memory;
    assert(rested(held), `The server kept ${mebibytes(kept)}`);
    return held;
  }

  /** Shuts it down. It must end by itself, having met no stray error. */
  async stop(): Promise<void> {
    this.program.kill("SIGTERM");
    const { code } = await this.program.ended;
    assertEquals([code, this.complaints], [0, ""]);
  }

  /** What it printed that it was not asked for. */
  get complaints(): string {
    return this.program.output.replace(/^(ports|report|finished) .*\n/gm, "");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#watchdog);
    await this.program[Symbol.asyncDispose]();
    if (this.complaints) console.error(this.complaints);
  }

  #status(name: string): number {
    const text = Deno.readTextFileSync(`/proc/${this.program.pid}/status`);
    return Number(text.match(`${name}:\\s*(\\d+)`)?.[1] ?? 0) * KiB;
  }

  #enforceCap(): void {
    try {
      this.peak = Math.max(this.peak, this.#status("VmHWM"));
      if (this.peak <= MEMORY_CAP) return;
      console.error(`Killing the server at ${mebibytes(this.peak)}`);
      this.program.kill("SIGKILL");
    } catch {
      // It has ended.
    }
    clearInterval(this.#watchdog);
  }
}
