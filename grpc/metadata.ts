import { ProtocolError } from "../http/errors.ts";
import {
  type Field,
  type Fields,
  isForbiddenTrailer,
  trimWhitespace,
} from "../http/fields.ts";
import { escapeByte } from "../url/internal.ts";
import { fromBase64, toUnpaddedBase64 } from "./_wire/base64.ts";

/** Bytes under a name that ends in `-bin`, and printable ASCII under others. */
export type MetadataValue = string | Uint8Array;

/** What metadata can be made from. */
export type MetadataInit =
  | Iterable<readonly [string, MetadataValue]>
  | Readonly<
    Record<string, MetadataValue | readonly MetadataValue[] | undefined>
  >;

const NAME = /^[0-9a-z_.-]+$/;
const TEXT = /^[\x20-\x7e]*$/;
const NOT_TEXT = /[^\x20-\x7e]/g;

/** Fields that describe one hop's framing, and so are never metadata. */
const RESERVED = new Set([
  "connect-accept-encoding",
  "connect-content-encoding",
  "connect-protocol-version",
  "connect-timeout-ms",
  "content-encoding",
  "content-type",
  "grpc-accept-encoding",
  "grpc-encoding",
  "grpc-message",
  "grpc-status",
  "grpc-timeout",
]);

function isReserved(name: string): boolean {
  return RESERVED.has(name) || isForbiddenTrailer(name);
}

/**
 * The headers or trailers of a call. Names ignore case and may repeat.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Metadata } from "@tercel/net/grpc";
 *
 * const metadata = new Metadata({ tag: ["a", "b"], "id-bin": Uint8Array.of(7) });
 * assertEquals(metadata.getAll("tag"), ["a", "b"]);
 * assertEquals(metadata.getBinary("id-bin"), Uint8Array.of(7));
 * assertEquals(metadata.toFields().at(-1), ["id-bin", "Bw"]);
 * ```
 */
export class Metadata implements Iterable<[string, MetadataValue]> {
  /** As on the wire, so binary values are decoded only if they are asked for. */
  #fields: Field[] = [];

  /**
   * Copies the entries given.
   *
   * @throws {TypeError} As {@linkcode Metadata.append} does.
   */
  constructor(init?: MetadataInit) {
    if (init === undefined) return;
    if (init instanceof Metadata) {
      this.#fields = init.toFields();
    } else if (Symbol.iterator in init) {
      for (const [name, value] of init) this.append(name, value);
    } else {
      for (const [name, values] of Object.entries(init)) {
        for (const value of [values ?? []].flat()) this.append(name, value);
      }
    }
  }

  /**
   * The metadata among a peer's fields, without those of the protocol. HTTP
   * allows bytes in a value that gRPC does not. They are percent-encoded, so
   * that every value that was received can be sent again.
   */
  static fromFields(fields: Fields): Metadata {
    const metadata = new Metadata();
    for (let field of fields) {
      if (isReserved(field[0])) continue;
      if (!TEXT.test(field[1])) field = [field[0], toPrintable(field[1])];
      const [name, value] = field;
      if (!name.endsWith("-bin")) {
        metadata.#fields.push(field);
        continue;
      }
      // A proxy may have joined repeated fields.
      for (const part of value.split(",")) {
        metadata.#fields.push([name, trimWhitespace(part)]);
      }
    }
    return metadata;
  }

  /** The number of values. */
  get size(): number {
    return this.#fields.length;
  }

  /** Whether there is a value under this name. */
  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  /** The first value as text. For a `-bin` name that is its base64. */
  get(name: string): string | undefined {
    const wanted = name.toLowerCase();
    return this.#fields.find((field) => field[0] === wanted)?.[1];
  }

  /** All values as text. */
  getAll(name: string): string[] {
    const wanted = name.toLowerCase();
    return this.#fields.filter((field) => field[0] === wanted)
      .map((field) => field[1]);
  }

  /**
   * The first value of a `-bin` name.
   *
   * @throws {ProtocolError} If what the peer sent is not base64.
   */
  getBinary(name: string): Uint8Array | undefined {
    return this.getAllBinary(name)[0];
  }

  /**
   * All values of a `-bin` name.
   *
   * @throws {TypeError} If the name does not end in `-bin`.
   * @throws {ProtocolError} If what the peer sent is not base64.
   */
  getAllBinary(name: string): Uint8Array[] {
    if (!name.toLowerCase().endsWith("-bin")) {
      throw new TypeError(
        `Cannot read "${name}" as bytes: the name does not end in -bin`,
      );
    }
    return this.getAll(name).map((text) => decodeBinary(name, text));
  }

  /**
   * Adds a value after any others of its name.
   *
   * @throws {TypeError} If the name is invalid or belongs to the protocol, or the
   * value is not a {@linkcode MetadataValue} for that name.
   */
  append(name: string, value: MetadataValue): this {
    this.#fields.push(toField(name, value));
    return this;
  }

  /**
   * Replaces all values of a name.
   *
   * @throws {TypeError} As {@linkcode Metadata.append} does.
   */
  set(name: string, value: MetadataValue): this {
    const field = toField(name, value);
    this.delete(name);
    this.#fields.push(field);
    return this;
  }

  /** Removes all values of a name. */
  delete(name: string): void {
    const unwanted = name.toLowerCase();
    this.#fields = this.#fields.filter((field) => field[0] !== unwanted);
  }

  /** The fields to send, with binary values in base64. */
  toFields(): Field[] {
    return this.#fields.slice();
  }

  /**
   * Each name and value in order, with bytes for `-bin` names. It leaves out
   * what {@linkcode Metadata.append} would refuse: a name that only HTTP allows,
   * and a `-bin` value that is not base64.
   */
  *[Symbol.iterator](): IterableIterator<[string, MetadataValue]> {
    for (const [name, text] of this.toFields()) {
      const value = name.endsWith("-bin") ? fromBase64(text) : text;
      if (value !== undefined && NAME.test(name)) yield [name, value];
    }
  }
}

function toField(given: string, value: MetadataValue): Field {
  const name = given.toLowerCase();
  const refuse = (why: string) =>
    new TypeError(`Cannot set metadata ${JSON.stringify(given)}: ${why}`);
  if (!NAME.test(name)) {
    throw refuse('a name holds only letters, digits, "_", "." and "-"');
  }
  if (isReserved(name)) throw refuse("the protocol sets that field");
  if (name.endsWith("-bin")) {
    if (!(value instanceof Uint8Array)) throw refuse("it takes a Uint8Array");
    return [name, toUnpaddedBase64(value)];
  }
  if (typeof value === "string" && TEXT.test(value)) return [name, value];
  throw refuse("it takes printable ASCII; send other data under a -bin name");
}

function toPrintable(value: string): string {
  return value.replace(NOT_TEXT, (byte) => escapeByte(byte.charCodeAt(0)));
}

function decodeBinary(name: string, text: string): Uint8Array {
  const bytes = fromBase64(text);
  if (bytes !== undefined) return bytes;
  throw new ProtocolError(`Cannot read metadata "${name}": it is not base64`);
}
