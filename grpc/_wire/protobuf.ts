/**
 * Just enough of the protobuf wire format for the few fixed messages of gRPC
 * itself (status, health, reflection), which must work without a package.
 *
 * @module
 */
import { concat, EMPTY } from "../../_internal/bytes.ts";
import { tooLarge } from "./framing.ts";

/** A field's number and value. Integers are those that fit 32 bits. */
export type WireField = readonly [number, number | string | Uint8Array];

const MAX_REQUEST = 64 * 1024;
const VARINT = 0, FIXED_64 = 1, DELIMITED = 2, FIXED_32 = 5;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/**
 * Gives back a request to a built-in service. Real ones are tiny, and parsing
 * megabytes of junk would hold up the event loop.
 *
 * @throws {GrpcError} RESOURCE_EXHAUSTED, if it is larger than 64 KiB.
 */
export function checkSmall(bytes: Uint8Array): Uint8Array {
  if (bytes.length <= MAX_REQUEST) return bytes;
  throw tooLarge("receive", bytes.length, MAX_REQUEST);
}

export function writeFields(...fields: WireField[]): Uint8Array {
  return concat(fields.flatMap(([number, value]) => {
    if (typeof value === "number") return [varints(number << 3, value)];
    const bytes = typeof value === "string" ? encoder.encode(value) : value;
    return [varints(number << 3 | DELIMITED, bytes.length), bytes];
  }));
}

function varints(...values: number[]): Uint8Array {
  const bytes: number[] = [];
  for (let value of values) {
    for (value >>>= 0; value > 0x7f; value >>>= 7) bytes.push(value | 0x80);
    bytes.push(value);
  }
  return Uint8Array.from(bytes);
}

/** A message's fields by number. A peer's may be huge, so it keeps no index. */
export class WireMessage {
  readonly #bytes: Uint8Array;
  #offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  integer(number: number): number {
    let last = 0;
    this.#scan(number, VARINT, (value) => last = value);
    return last;
  }

  /** The last value of a string, bytes or message field, if it is present. */
  bytes(number: number): Uint8Array | undefined {
    let start = -1;
    let end = 0;
    this.#scan(number, DELIMITED, (length) => {
      start = this.#offset - length;
      end = this.#offset;
    });
    return start < 0 ? undefined : this.#bytes.subarray(start, end);
  }

  text(number: number): string {
    return decoder.decode(this.bytes(number) ?? EMPTY);
  }

  texts(number: number): string[] {
    return this.#repeated(number).map((bytes) => decoder.decode(bytes));
  }

  messages(number: number): WireMessage[] {
    return this.#repeated(number).map((bytes) => new WireMessage(bytes));
  }

  #repeated(number: number): Uint8Array[] {
    const all: Uint8Array[] = [];
    this.#scan(number, DELIMITED, (length) => {
      all.push(this.#bytes.subarray(this.#offset - length, this.#offset));
    });
    return all;
  }

  /** Visits each such field's integer or length, from just after the field. */
  #scan(number: number, type: number, visit: (value: number) => void): void {
    for (this.#offset = 0; this.#offset < this.#bytes.length;) {
      const tag = this.#varint();
      let value = 0;
      switch (tag & 7) {
        case VARINT:
          value = this.#varint();
          break;
        case DELIMITED:
          value = this.#varint() >>> 0;
          this.#offset += value;
          break;
        case FIXED_64:
          this.#offset += 8;
          break;
        case FIXED_32:
          this.#offset += 4;
          break;
        default:
          throw malformed();
      }
      if (this.#offset > this.#bytes.length) throw malformed();
      if (tag === (number << 3 | type)) visit(value);
    }
  }

  /** The low 32 bits. */
  #varint(): number {
    for (let value = 0, shift = 0; shift < 70; shift += 7) {
      if (this.#offset >= this.#bytes.length) break;
      const byte = this.#bytes[this.#offset++];
      if (shift < 32) value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw malformed();
  }
}

function malformed(): TypeError {
  return new TypeError("it is not well-formed protobuf");
}
