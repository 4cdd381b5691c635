/**
 * What gRPC-Web adds: trailers as a last frame, and a base64 form of the body.
 *
 * @module
 */
import { decodeLatin1, encodeLatin1 } from "../../_internal/bytes.ts";
import { quote } from "../../_internal/quote.ts";
import {
  type Field,
  type Fields,
  isFieldValue,
  isToken,
  trimWhitespace,
} from "../../http/fields.ts";
import { toBase64 } from "./base64.ts";
import { frame, TRAILERS } from "./framing.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

export function frameTrailers(fields: Fields): Uint8Array {
  const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`);
  return frame(TRAILERS, encodeLatin1(lines.join("")));
}

export function parseTrailers(bytes: Uint8Array): Fields {
  return decodeLatin1(bytes).split(/\r?\n/).filter(Boolean).map((line) => {
    const colon = line.indexOf(":");
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase();
    const value = trimWhitespace(line.slice(colon + 1));
    if (isToken(name) && isFieldValue(value)) return [name, value] as Field;
    // Only the start is shown, since a value may be a secret.
    const start = quote(
      colon < 0 ? line.slice(0, 16) : line.slice(0, colon + 1),
    );
    throw new GrpcError(
      Status.INTERNAL,
      `Cannot read trailers: the line that starts with ${start} is malformed`,
    );
  });
}

/** Each frame is padded by itself, so that it can be decoded on arrival. */
export function toText(bytes: Uint8Array): Uint8Array {
  return encodeLatin1(toBase64(bytes));
}

const ALPHABET =
  "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const PADDING = 0x3d, CR = 0x0d, LF = 0x0a;
/** The six bits of each character, or -1. */
let sextets: Int8Array | undefined;

/**
 * Decodes base64 that is cut anywhere, and padded wherever it was flushed. It is
 * a plain loop, because padding in every group would make a built-in decoder
 * take a call for each.
 */
export class TextBodyDecoder {
  /** The current group of four: its bits, characters and padding so far. */
  #bits = 0;
  #count = 0;
  #padding = 0;

  push(chunk: Uint8Array): Uint8Array {
    const table = sextets ??= Int8Array.from(
      { length: 256 },
      (_, code) => ALPHABET.indexOf(String.fromCharCode(code)),
    );
    const bytes = new Uint8Array((this.#count + chunk.length >> 2) * 3);
    let length = 0;
    for (let i = 0; i < chunk.length; i++) {
      const code = chunk[i];
      if (code === CR || code === LF) continue;
      if (code === PADDING && this.#count >= 2) this.#padding++;
      else if (table[code] < 0 || this.#padding > 0) {
        throw notBase64(
          `it is not base64 at ${quote(chunk.subarray(i, i + 8))}`,
        );
      }
      this.#bits = this.#bits << 6 | Math.max(table[code], 0);
      if (++this.#count < 4) continue;
      bytes[length] = this.#bits >> 16;
      bytes[length + 1] = this.#bits >> 8;
      bytes[length + 2] = this.#bits;
      length += 3 - this.#padding;
      this.#bits = this.#count = this.#padding = 0;
    }
    return bytes.subarray(0, length);
  }

  end(): void {
    if (this.#count > 0) throw notBase64("its base64 is cut short");
  }
}

function notBase64(why: string): GrpcError {
  return new GrpcError(Status.INTERNAL, `Cannot read body: ${why}`);
}
