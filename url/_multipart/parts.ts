/**
 * Hands out the parts of a multipart body one at a time, within limits.
 *
 * One part is current. Asking for the next skips what is left of it, and from
 * then on reading the old part is an error rather than an early end. Reads take
 * turns, since they share one parser. The first failure cancels the source, and
 * both the current part and the iteration throw it.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { checkLimit } from "../../_internal/checks.ts";
import { quote } from "../../_internal/quote.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { BodyChunks, type FormSource, gather, openSource } from "../_body.ts";
import { MULTIPART_LIMITS } from "../_defaults.ts";
import { blame, limitError } from "../_faults.ts";
import { decoderFor } from "../_percent.ts";
import type {
  MultipartLimits,
  MultipartOptions,
  MultipartPart,
} from "../multipart.ts";
import {
  baseName,
  boundaryOf,
  charsetOf,
  decodeText,
  parseHead,
  type PartHead,
  peersDecoder,
} from "./head.ts";
import { MultipartReader } from "./reader.ts";

/** A chunk can hold a thousand parts, so other work gets a turn this often. */
const PARTS_PER_TURN = 64;

export class Parts {
  readonly #source: FormSource;
  readonly #limits = { ...MULTIPART_LIMITS };
  readonly #chunks: BodyChunks;
  readonly #reader: MultipartReader;
  readonly #decoder: TextDecoder | undefined;
  #current: PartHead | undefined;
  /** Settles when the last read that was asked for is over. */
  #turn: Promise<unknown> = Promise.resolve();
  #failure: { error: unknown } | undefined;
  #parts = 0;
  #files = 0;
  #fileSize = 0;
  #textSize = 0;

  constructor(source: FormSource, options: MultipartOptions) {
    const limits = this.#limits;
    for (const name of Object.keys(limits) as (keyof MultipartLimits)[]) {
      limits[name] = checkLimit(options[name] ?? limits[name], name);
    }
    this.#source = source;
    this.#decoder = decoderFor(options.charset);
    const { body, headers } = openSource(source);
    const type = options.contentType ?? headers?.get("content-type");
    if (type === undefined) {
      throw new TypeError(
        "Cannot read form: a bare stream needs the contentType option, for its boundary",
      );
    }
    const boundary = boundaryOf(type);
    this.#chunks = new BodyChunks(body, limits.maxSize, options.signal);
    this.#reader = new MultipartReader(
      this.#chunks,
      boundary,
      limits.maxHeadSize,
    );
  }

  /** The next part, or `undefined` after the last. */
  next(): Promise<MultipartPart | undefined> {
    return this.#inTurn(async () => {
      if (this.#current) { while (await this.#readContent(this.#current)); }
      this.#current = undefined;
      const lines = await this.#reader.readHead();
      if (lines === undefined) return undefined;
      const { maxParts } = this.#limits;
      if (++this.#parts > maxParts) throw over(`it has`, maxParts, "parts");
      if (this.#parts % PARTS_PER_TURN === 0) await socketsPolled();
      const head = this.#current = parseHead(lines, this.#decoder);
      this.#fileSize = 0;
      if (head.path) this.#countFile();
      return new Part(head, this);
    });
  }

  /** The next bytes of a part, or `undefined` at its end. */
  read(head: PartHead): Promise<Uint8Array | undefined> {
    return this.#inTurn(() => {
      if (head === this.#current) return this.#readContent(head);
      throw tooLate(head);
    });
  }

  /** What `read` gave, in a buffer of its own. */
  giveAway(bytes: Uint8Array): Uint8Array {
    return this.#chunks.giveAway(bytes);
  }

  /** A part's bytes as text, in its own charset or else the form's. */
  decode({ name, type }: PartHead, bytes: Uint8Array): string {
    try {
      const decoder = this.#decoder ?? peersDecoder(charsetOf(type));
      return decodeText(bytes, decoder, name);
    } catch (error) {
      throw blame(error, this.#source);
    }
  }

  /** Cancels the source. A part that is still being read then fails. */
  close(): Promise<void> {
    if (this.#current) this.#failure ??= { error: tooLate(this.#current) };
    return this.#chunks.cancel();
  }

  #inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(async () => {
      try {
        if (this.#failure === undefined) return await step();
      } catch (error) {
        this.#failure ??= { error: blame(error, this.#source) };
        await this.#chunks.cancel(error);
      }
      throw this.#failure!.error;
    });
    this.#turn = result.catch(ignore);
    return result;
  }

  async #readContent(head: PartHead): Promise<Uint8Array | undefined> {
    const bytes = await this.#reader.readContent();
    if (bytes === undefined) return undefined;
    const { maxFileSize, maxTextSize } = this.#limits;
    if (head.path === undefined) {
      if ((this.#textSize += bytes.length) <= maxTextSize) return bytes;
      throw over("its text fields have", maxTextSize, "bytes");
    }
    // A part without a file name is an empty input, until it shows content.
    if (head.path === "" && this.#fileSize === 0) this.#countFile();
    if ((this.#fileSize += bytes.length) <= maxFileSize) return bytes;
    throw over(`the file ${quote(head.path)} has`, maxFileSize, "bytes");
  }

  #countFile(): void {
    const { maxFiles } = this.#limits;
    if (++this.#files > maxFiles) throw over("it has", maxFiles, "files");
  }
}

function over(subject: string, limit: number, unit: string): RangeError {
  const message = `Cannot read form: ${subject} more than ${limit} ${unit}`;
  return limitError(message, 413);
}

function tooLate({ name }: PartHead): TypeError {
  return new TypeError(
    `Cannot read the part ${
      quote(name)
    }: the loop has moved on; await each part's content inside the loop`,
  );
}

/** Its stream and its `Headers` are costly, so they are made on first use. */
class Part implements MultipartPart {
  readonly name: string;
  readonly filename: string | undefined;
  readonly rawFilename: string | undefined;
  readonly type: string;
  readonly #head: PartHead;
  readonly #parts: Parts;
  #headers: Headers | undefined;
  #body: ReadableStream<Uint8Array> | undefined;
  #used = false;

  constructor(head: PartHead, parts: Parts) {
    this.name = head.name;
    this.filename = head.path && baseName(head.path);
    this.rawFilename = head.path;
    // RFC 7578 §4.4.
    this.type = head.type ?? "text/plain";
    this.#head = head;
    this.#parts = parts;
  }

  get headers(): Headers {
    return this.#headers ??= new Headers([...this.#head.fields]);
  }

  get body(): ReadableStream<Uint8Array> {
    let cancelled = false;
    let started = false;
    return this.#body ??= new ReadableStream({
      pull: async (controller) => {
        if (!started) this.#use();
        started = true;
        const bytes = await this.#parts.read(this.#head);
        if (cancelled) return;
        if (bytes === undefined) controller.close();
        else controller.enqueue(this.#parts.giveAway(bytes));
      },
      cancel: () => void (this.#used = cancelled = true),
    }, { highWaterMark: 0 });
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    this.#use();
    return await gather(() => this.#parts.read(this.#head));
  }

  async text(): Promise<string> {
    return this.#parts.decode(this.#head, await this.bytes());
  }

  #use(): void {
    if (this.#used) {
      throw new TypeError(
        `Cannot read the part ${quote(this.name)}: it has been read already`,
      );
    }
    this.#used = true;
  }
}
