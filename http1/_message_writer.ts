import { WriteQueue } from "../_internal/buffers/write_queue.ts";
import { bodyTooLong, bodyTooShort, type Fields } from "../http/fields.ts";
import { MAX_LENT } from "../http/internal.ts";
import { formatLastChunk, HeadWriter } from "./_format_head.ts";
import type { Framing } from "./_parse_head.ts";

/** Frames messages into bytes. */
export class MessageWriter {
  readonly #queue = new WriteQueue();
  /** `"none"` drops the body, as a response to HEAD must. */
  #framing: Framing | "none" = "none";

  get buffered(): number {
    return this.#queue.length;
  }

  /** Writes a head up to its last lines, which are the caller's to `finish`. */
  startHead(
    startLine: string | Uint8Array,
    fields: Fields,
    ofRequest: boolean,
  ): HeadWriter {
    return new HeadWriter(this.#queue.tail, startLine, fields, ofRequest);
  }

  startBody(framing: Framing | "none"): void {
    this.#framing = framing;
  }

  writeData(bytes: Uint8Array): void {
    const framing = this.#framing;
    // An empty chunk would be the last one.
    if (framing === "none" || bytes.length === 0) return;
    if (typeof framing === "number") {
      if (bytes.length > framing) throw bodyTooLong();
      this.#framing = framing - bytes.length;
    }
    const output = this.#queue.tail;
    const chunked = framing === "chunked";
    if (chunked) output.writeLatin1(`${bytes.length.toString(16)}\r\n`);
    // Copying a chunk this small also costs less than a write of its own.
    if (bytes.length <= MAX_LENT) output.writeBytes(bytes);
    else this.#queue.pushByReference(bytes);
    if (chunked) output.writeLatin1("\r\n");
  }

  writeEnd(trailers: Fields): void {
    const framing = this.#framing;
    if (framing === "chunked") {
      this.#queue.tail.writeLatin1(formatLastChunk(trailers));
    } else if (typeof framing === "number" && framing > 0) {
      throw bodyTooShort(framing);
    }
  }

  take(): Uint8Array | undefined {
    return this.#queue.take();
  }
}
