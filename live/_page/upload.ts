/**
 * Receives the files of one event.
 *
 * The event announces its files and waits in its view's queue like any other.
 * When its turn comes, the announced sizes are checked and reserved, and only
 * then is the browser asked for bytes. It sends full chunks, file after file,
 * and stays a few chunks ahead of the progress that it is told of. Other views'
 * messages pass between the chunks.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { reportOldMemory } from "../../_runtime/garbage.ts";
import { Condition } from "../../task/condition.ts";
import { CHUNK_HEAD, type FileHead, type Refusal } from "../_protocol.ts";
import type { CommandQueue } from "./command_queue.ts";
import type { PageLimits } from "./limits.ts";
import type { Usage } from "./usage.ts";

const CHUNK_SIZE = 64 * 1024;

export interface UploadHost {
  readonly limits: Required<PageLimits>;
  readonly commands: CommandQueue;
  readonly usage: Usage;
}

export class Upload {
  /** Set once it has failed. */
  refusal: Refusal | undefined;
  readonly #host: UploadHost;
  readonly #serial: number;
  readonly #heads: readonly FileHead[];
  readonly #size: number;
  readonly #chunkSize: number;
  readonly #changed = new Condition();
  #state: "waiting" | "receiving" | "released" = "waiting";
  #files: File[] = [];
  /** The chunks of the file that is arriving, and their size. */
  #chunks: Blob[] = [];
  #filled = 0;
  #received = 0;
  #progressQueued = false;
  #timer: Timeout | undefined;

  constructor(serial: number, heads: readonly FileHead[], host: UploadHost) {
    this.#host = host;
    this.#serial = serial;
    this.#size = heads.reduce((sum, { size }) => sum + size, 0);
    this.#chunkSize = Math.floor(
      Math.min(CHUNK_SIZE, host.limits.maxMessageSize - CHUNK_HEAD),
    );
    this.refusal = check(heads, this.#size, host.limits);
    // Copied, so that no other property that the peer sent stays in memory.
    this.#heads = this.refusal ? [] : heads.map(
      ({ field, name, type, size, lastModified }) => (
        { field, name, type, size, lastModified }
      ),
    );
  }

  /** Adds the files to a form once they have arrived, unless it is refused. */
  async receive(form: FormData): Promise<void> {
    const { usage, limits } = this.#host;
    while (!this.refusal && usage.uploads + this.#size > limits.maxUploadSize) {
      await usage.uploadEnded.wait();
    }
    if (this.refusal) return;
    usage.uploads += this.#size;
    this.#state = "receiving";
    this.#advance();
    while (this.#isArriving) await this.#changed.wait();
    this.#files.forEach((file, i) => form.append(this.#heads[i].field, file));
  }

  write(bytes: Uint8Array): void {
    if (!this.#isArriving) return;
    // Only full chunks, since each costs some hundred bytes besides its own.
    const missing = this.#heads[this.#files.length].size - this.#filled;
    if (bytes.length !== Math.min(missing, this.#chunkSize)) {
      return this.#refuse("cut", "A file did not have the size it announced.");
    }
    this.#chunks.push(new Blob([bytes as Uint8Array<ArrayBuffer>]));
    this.#filled += bytes.length;
    this.#received += bytes.length;
    reportOldMemory(bytes.length);
    this.#advance();
  }

  cancel(): void {
    if (this.#state !== "waiting" && !this.#isArriving) return;
    this.#refuse("cancelled", "The upload was cancelled.");
    this.#host.usage.uploadEnded.notify();
  }

  /** Gives its reservation back. */
  release(): void {
    this.#timer?.clear();
    const { usage } = this.#host;
    if (this.#state === "receiving") {
      usage.uploads -= this.#size;
      usage.uploadEnded.notify();
    }
    this.#state = "released";
    this.#files = [];
    this.#chunks = [];
  }

  get #isArriving(): boolean {
    return this.#state === "receiving" && !this.refusal &&
      this.#files.length < this.#heads.length;
  }

  #advance(): void {
    while (this.#heads[this.#files.length]?.size === this.#filled) {
      const { name, type, lastModified } = this.#heads[this.#files.length];
      const chunks = this.#chunks.splice(0);
      this.#files.push(
        new File(chunks, baseName(name), { type, lastModified }),
      );
      this.#filled = 0;
    }
    this.#timer?.clear();
    if (!this.#isArriving) this.#changed.notify();
    else {
      this.#timer = new Timeout(
        () => this.#refuse("timeout", "The upload stalled. Try again."),
        this.#host.limits.uploadTimeout,
      );
    }
    if (this.#progressQueued) return;
    this.#progressQueued = true;
    this.#host.commands.add(() => {
      this.#progressQueued = false;
      return JSON.stringify({
        type: "upload",
        serial: this.#serial,
        received: this.#received,
        chunkSize: this.#chunkSize,
      });
    }, 0);
  }

  #refuse(reason: Refusal["reason"], message: string): void {
    const field = this.#heads[this.#files.length]?.field;
    this.refusal ??= { field, reason, message };
    this.#files = [];
    this.#chunks = [];
    this.#changed.notify();
  }
}

function check(
  heads: readonly FileHead[],
  total: number,
  { maxFiles, maxFileSize, maxUploadSize }: Required<PageLimits>,
): Refusal | undefined {
  const { field } = heads.at(-1)!;
  if (heads.length > maxFiles) {
    const files = maxFiles === 1 ? "file" : "files";
    const message = `Choose at most ${maxFiles} ${files}.`;
    return { field, reason: "count", message };
  }
  const large = heads.find(({ size }) => size > maxFileSize);
  if (large !== undefined) {
    const message = `${quote(large.name)} is larger than ${show(maxFileSize)}.`;
    return { field: large.field, reason: "size", message };
  }
  if (total <= maxUploadSize) return undefined;
  const message = `Together the files are larger than ${show(maxUploadSize)}.`;
  return { field, reason: "total", message };
}

function show(size: number): string {
  if (size % 2 ** 20 === 0) return `${size / 2 ** 20} MiB`;
  return size % 1024 === 0 ? `${size / 1024} KiB` : `${size} bytes`;
}

/** Browsers send no directories, so a name that has some is not to be followed. */
function baseName(name: string): string {
  const base = name.slice(
    Math.max(name.lastIndexOf("/"), name.lastIndexOf("\\")) + 1,
  );
  return /^\.{0,2}$/.test(base) ? "unnamed" : base;
}
