import { decodeLatin1, EMPTY } from "../_internal/bytes.ts";
import { ProtocolError } from "../http/errors.ts";
import type { Field } from "../http/fields.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import { DynamicTable, fieldSize } from "./_hpack/table.ts";
import { decodeHuffman, prepareHuffman } from "./_hpack/huffman.ts";
import { ErrorCode, Http2Error } from "./errors.ts";
import { DEFAULT_SETTINGS } from "./settings.ts";

/** The pseudo-header fields of a request, which `maxHeaderCount` leaves out. */
const PSEUDO_FIELDS = 5;
/** Fields past `maxHeaderCount` that are still decoded. Each costs time. */
const MAX_EXCESS_FIELDS = 16_384;
/** RFC 7541 §4.2 needs two at most. */
const MAX_SIZE_UPDATES = 64;

/** Decodes the field blocks of one direction of a connection (RFC 7541). */
export class HpackDecoder {
  readonly #table = new DynamicTable(DEFAULT_SETTINGS.headerTableSize);
  readonly #limits: Limits;
  #maxTableSize = DEFAULT_SETTINGS.headerTableSize;
  #block: Uint8Array = EMPTY;
  #at = 0;

  /** Of the limits, `maxHeaderSize` and `maxHeaderCount` apply. */
  constructor(options?: { limits?: Partial<Limits> }) {
    this.#limits = resolveLimits(options?.limits);
    prepareHuffman();
  }

  /** The present size of the dynamic table. */
  get tableSize(): number {
    return this.#table.size;
  }

  /** Sets the largest table that the encoder may ask for. */
  setMaxTableSize(size: number): void {
    this.#maxTableSize = size;
  }

  /**
   * Decodes a whole block. The fields are shared with the table: do not change
   * them.
   *
   * @throws {Http2Error} For a malformed block, or one with over 16,384 fields
   * too many. The decoder cannot be used afterwards.
   * @throws {ProtocolError} With status 431 for a block past the limits. The
   * table stays in step, so later blocks decode.
   */
  decode(block: Uint8Array): Field[] {
    const { maxHeaderSize, maxHeaderCount } = this.#limits;
    this.#block = block;
    this.#at = 0;
    this.#readSizeUpdates();
    const fields: Field[] = [];
    let size = 0;
    let count = 0;
    while (this.#at < block.length) {
      const field = this.#readField();
      size += fieldSize(field);
      if (fields.length >= PSEUDO_FIELDS || field[0][0] !== ":") count++;
      if (size <= maxHeaderSize && count <= maxHeaderCount) fields.push(field);
      else if (count > maxHeaderCount + MAX_EXCESS_FIELDS) {
        const message = `A field block has over ${count - 1} fields`;
        throw new Http2Error(ErrorCode.ENHANCE_YOUR_CALM, message);
      }
    }
    this.#block = EMPTY;
    if (size <= maxHeaderSize && count <= maxHeaderCount) return fields;
    throw new ProtocolError(
      size > maxHeaderSize
        ? `The fields are larger than ${maxHeaderSize} bytes`
        : `There are more than ${maxHeaderCount} fields`,
      431,
    );
  }

  /** §4.2 and §6.3 */
  #readSizeUpdates(): void {
    const block = this.#block;
    let count = 0;
    while (this.#at < block.length && (block[this.#at] & 0xe0) === 0x20) {
      if (++count > MAX_SIZE_UPDATES) {
        throw fault("it has too many size updates");
      }
      const size = this.#readInteger(5);
      if (size > this.#maxTableSize) throw fault("the table size is too large");
      this.#table.resize(size);
    }
    if (this.#table.capacity <= this.#maxTableSize) return;
    throw fault("the table was not made smaller as the settings ask");
  }

  /** §6.1 and §6.2 */
  #readField(): Field {
    const first = this.#block[this.#at];
    if (first & 0x80) return this.#lookUp(this.#readInteger(7));
    if ((first & 0xe0) === 0x20) throw fault("a size update follows a field");
    const indexed = (first & 0x40) !== 0;
    const index = this.#readInteger(indexed ? 6 : 4);
    const name = index === 0 ? this.#readString() : this.#lookUp(index)[0];
    const field: Field = [name, this.#readString()];
    if (indexed) this.#table.add(field);
    return field;
  }

  #lookUp(index: number): Field {
    const field = this.#table.at(index);
    if (field === undefined) throw fault(`there is no index ${index}`);
    return field;
  }

  /** §5.1 */
  #readInteger(prefixBits: number): number {
    const block = this.#block;
    const mask = (1 << prefixBits) - 1;
    if (this.#at >= block.length) throw fault("it is cut short");
    let value = block[this.#at++] & mask;
    if (value < mask) return value;
    for (let scale = 1; scale <= 2 ** 28; scale *= 128) {
      if (this.#at >= block.length) throw fault("it is cut short");
      const byte = block[this.#at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw fault("an integer is too large");
  }

  /** §5.2 */
  #readString(): string {
    const block = this.#block;
    const huffman = block[this.#at] >= 0x80;
    const length = this.#readInteger(7);
    const start = this.#at;
    this.#at += length;
    if (this.#at > block.length) throw fault("it is cut short");
    if (!huffman) return decodeLatin1(block, start, this.#at);
    const text = decodeHuffman(block, start, this.#at);
    if (text === undefined) throw fault("a Huffman string is malformed");
    return text;
  }
}

function fault(why: string): Http2Error {
  const message = `Cannot decode field block: ${why}`;
  return new Http2Error(ErrorCode.COMPRESSION_ERROR, message);
}
