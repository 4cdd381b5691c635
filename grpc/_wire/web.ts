/**
 * What gRPC-Web adds: trailers as a last frame, and a base64 form of the body.
 *
 * @module
 */
import { concat, decodeLatin1, encodeLatin1 } from "../../_internal/bytes.ts";
import { quote } from "../../_internal/quote.ts";
import {
  type Field,
  type Fields,
  isFieldValue,
  isToken,
  trimWhitespace,
} from "../../http/fields.ts";
import { fromBase64, toBase64 } from "./base64.ts";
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

/** Decodes base64 that is cut anywhere, and padded wherever it was flushed. */
export class TextBodyDecoder {
  #rest = "";

  push(chunk: Uint8Array): Uint8Array {
    const text = this.#rest + decodeLatin1(chunk).replace(/[\r\n]/g, "");
    const whole = text.length - text.length % 4;
    this.#rest = text.slice(whole);
    const runs = text.slice(0, whole).split(/(?<==)(?!=)/);
    return concat(runs.map((run) => {
      const bytes = run.length % 4 === 0 ? fromBase64(run) : undefined;
      if (bytes === undefined) throw notBase64(run);
      return bytes;
    }));
  }

  end(): void {
    if (this.#rest !== "") throw notBase64(this.#rest);
  }
}

function notBase64(text: string): GrpcError {
  return new GrpcError(
    Status.INTERNAL,
    `Cannot read body: ${quote(text)} is not base64`,
  );
}
