/**
 * A Redis or Valkey server on loopback that a test can stop and start again.
 *
 * @module
 */
import { type Daemon, freePort, run, startDaemon, TOOLS } from "../tools.ts";

/** It is installed only on a machine that has `micromamba`. */
export const VALKEY: string = `${TOOLS}/valkey/bin/valkey-server`;

export class Redis implements AsyncDisposable {
  readonly port: number;
  readonly url: string;
  readonly #program: string;
  readonly #args: string[];
  #daemon: Daemon | undefined;

  private constructor(program: string, port: number, args: string[]) {
    this.#program = program;
    this.port = port;
    this.url = `redis://127.0.0.1:${port}`;
    this.#args = [
      "--bind",
      "127.0.0.1",
      "--port",
      `${port}`,
      "--save",
      "",
      ...args,
    ];
  }

  static start(...args: string[]): Promise<Redis> {
    return Redis.startProgram("redis-server", ...args);
  }

  static async startProgram(
    program: string,
    ...args: string[]
  ): Promise<Redis> {
    const redis = new Redis(program, await freePort(), args);
    await redis.restart();
    return redis;
  }

  async restart(): Promise<void> {
    await this.kill();
    this.#daemon = await startDaemon(this.#program, this.#args, this.port);
  }

  signal(signal: Deno.Signal): void {
    this.#daemon?.process.kill(signal);
  }

  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.#daemon?.process.status;
    this.#daemon = undefined;
  }

  /** Runs a command with `redis-cli`, and gives its output. */
  async command(...words: string[]): Promise<string> {
    const { stdout } = await run("redis-cli", ["-p", `${this.port}`, ...words]);
    return stdout.trim();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.kill();
  }
}
