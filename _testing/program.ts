/**
 * A child process for tests, whose output can be waited on.
 *
 * @module
 */

export class Program implements AsyncDisposable {
  /** All that it has written so far, to either stream. */
  output = "";
  /** Settles once it has ended, and all who share its output have too. */
  readonly ended: Promise<Deno.CommandStatus>;
  readonly #child: Deno.ChildProcess;
  #changed = Promise.withResolvers<void>();
  #over = false;

  constructor(
    command: string,
    args: string[],
    options: Deno.CommandOptions = {},
  ) {
    const child = this.#child = new Deno.Command(command, {
      ...options,
      args,
      env: { NO_COLOR: "1", ...options.env },
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.ended = Promise.all([
      this.#collect(child.stdout),
      this.#collect(child.stderr),
    ])
      .then(() => child.status)
      .finally(() => {
        this.#over = true;
        this.#changed.resolve();
      });
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** The first match in its output. Rejects if it ends without one. */
  async waitFor(pattern: RegExp): Promise<RegExpMatchArray> {
    while (true) {
      const match = this.output.match(pattern);
      if (match !== null) return match;
      if (this.#over) throw new Error(`No ${pattern} in:\n${this.output}`);
      await this.#changed.promise;
    }
  }

  kill(signal: Deno.Signal): void {
    this.#child.kill(signal);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    try {
      this.kill("SIGKILL");
    } catch {
      // It has ended already.
    }
    await this.ended;
  }

  async #collect(
    stream: ReadableStream<Uint8Array<ArrayBuffer>>,
  ): Promise<void> {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      this.output += text;
      this.#changed.resolve();
      this.#changed = Promise.withResolvers();
    }
  }
}
