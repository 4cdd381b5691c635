import type { OutputBuffer } from "../../_internal/buffers/output_buffer.ts";
import type { Field, Fields } from "../../http/fields.ts";
import { DynamicTable, fieldSize, STATIC_TABLE } from "./table.ts";
import { huffmanSize, prepareHuffman, writeHuffman } from "./huffman.ts";
import { DEFAULT_SETTINGS } from "../settings.ts";

/** We use no larger table than this, whatever the peer allows. */
const MAX_TABLE_SIZE = DEFAULT_SETTINGS.headerTableSize;

/**
 * Never put in the table (RFC 7541 §7.1.3). Someone who can add fields to the
 * connection could otherwise test guesses of them by the size of the output.
 */
const CREDENTIALS = new Set([
  "authorization",
  "proxy-authorization",
  "cookie",
  "set-cookie",
  "x-api-key",
]);

/** Values that rarely repeat, and would only push useful entries out. */
const ONE_OFF = new Set([
  "content-length",
  "content-range",
  "etag",
  "grpc-timeout",
  "if-modified-since",
  "if-none-match",
  "location",
  "traceparent",
  "x-request-id",
]);

const STATIC_NAMES = new Map<string, number>();
STATIC_TABLE.forEach(([name], position) => {
  if (!STATIC_NAMES.has(name)) STATIC_NAMES.set(name, position + 1);
});

/** The HPACK encoder, writing straight into an output buffer. */
export class FieldWriter {
  readonly table = new DynamicTable(
    MAX_TABLE_SIZE,
    (field) => this.#forget(field),
  );
  /** The numbers of the table's entries, by name and then value. */
  readonly #numbers = new Map<string, Map<string, number>>();
  /** The smallest and the last size since the previous block, if changed. */
  #resized: [smallest: number, last: number] | undefined;

  constructor() {
    prepareHuffman();
  }

  setMaxTableSize(allowed: number): void {
    const size = Math.min(allowed, MAX_TABLE_SIZE);
    if (size === this.table.capacity) return;
    this.#resized = [Math.min(size, this.#resized?.[0] ?? size), size];
    this.table.resize(size);
  }

  /** Every character must be below 256. */
  write(output: OutputBuffer, fields: Fields): void {
    if (this.#resized !== undefined) {
      // §4.2
      const [smallest, last] = this.#resized;
      if (smallest < last) writeInteger(output, 0x20, 5, smallest);
      writeInteger(output, 0x20, 5, last);
      this.#resized = undefined;
    }
    for (let i = 0; i < fields.length; i++) this.#writeField(output, fields[i]);
  }

  #writeField(output: OutputBuffer, field: Field): void {
    const name = field[0];
    const value = field[1];
    const { table } = this;
    const values = this.#numbers.get(name);
    const number = values?.get(value);
    if (number !== undefined) {
      return writeInteger(output, 0x80, 7, table.indexOf(number));
    }
    const nameIndex = STATIC_NAMES.get(name) ?? 0;
    for (let i = nameIndex; i > 0 && STATIC_TABLE[i - 1]?.[0] === name; i++) {
      if (STATIC_TABLE[i - 1][1] === value) return output.writeByte(0x80 | i);
    }
    const index = nameIndex ||
      (values ? table.indexOf(values.values().next().value!) : 0);
    if (CREDENTIALS.has(name)) {
      writeInteger(output, 0x10, 4, index);
    } else if (ONE_OFF.has(name) || fieldSize(field) > table.capacity / 2) {
      writeInteger(output, 0x00, 4, index);
    } else {
      writeInteger(output, 0x40, 6, index);
      this.#remember([name, value]);
    }
    if (index === 0) writeString(output, name);
    writeString(output, value);
  }

  #remember(field: Field): void {
    this.table.add(field);
    let values = this.#numbers.get(field[0]);
    if (values === undefined) this.#numbers.set(field[0], values = new Map());
    values.set(field[1], this.table.added - 1);
  }

  #forget([name, value]: Field): void {
    const values = this.#numbers.get(name)!;
    values.delete(value);
    if (values.size === 0) this.#numbers.delete(name);
  }
}

/** §5.1 */
function writeInteger(
  output: OutputBuffer,
  pattern: number,
  prefixBits: number,
  value: number,
): void {
  const mask = (1 << prefixBits) - 1;
  if (value < mask) return output.writeByte(pattern | value);
  output.writeByte(pattern | mask);
  for (value -= mask; value >= 0x80; value >>>= 7) {
    output.writeByte(0x80 | value & 0x7f);
  }
  output.writeByte(value);
}

/** §5.2 */
function writeString(output: OutputBuffer, text: string): void {
  const size = huffmanSize(text);
  if (size < text.length) {
    writeInteger(output, 0x80, 7, size);
    writeHuffman(output, text, size);
  } else {
    writeInteger(output, 0x00, 7, text.length);
    output.writeLatin1(text);
  }
}
