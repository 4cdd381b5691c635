import { OutputBuffer } from "../_internal/buffers/output_buffer.ts";
import type { Fields } from "../http/fields.ts";
import { FieldWriter } from "./_hpack/field_writer.ts";

const ABOVE_BYTE = /[\u0100-\uffff]/;

/**
 * Encodes the field blocks of one direction of a connection (RFC 7541).
 * Credentials (`authorization`, `proxy-authorization`, `cookie`, `set-cookie`,
 * `x-api-key`) are marked never to be indexed.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { HpackDecoder, HpackEncoder } from "@tercel/net/http2";
 *
 * const block = new HpackEncoder().encode([[":status", "200"], ["a", "b"]]);
 * assertEquals(block.toHex(), "884001610162");
 * assertEquals(new HpackDecoder().decode(block)[1], ["a", "b"]);
 * ```
 */
export class HpackEncoder {
  readonly #writer = new FieldWriter();

  /** The present size of the dynamic table. */
  get tableSize(): number {
    return this.#writer.table.size;
  }

  /** Sets the largest table that the decoder allows. At most 4,096 is used. */
  setMaxTableSize(size: number): void {
    this.#writer.setMaxTableSize(size);
  }

  /**
   * Encodes a block. Each character stands for one byte.
   *
   * @throws {TypeError} For a character above 255.
   */
  encode(fields: Fields): Uint8Array {
    for (const [name, value] of fields) {
      if (!ABOVE_BYTE.test(name + value)) continue;
      throw new TypeError(
        `Cannot encode field ${
          JSON.stringify(name)
        }: it holds a character above 255`,
      );
    }
    const output = new OutputBuffer();
    this.#writer.write(output, fields);
    return output.takeCopy();
  }
}
