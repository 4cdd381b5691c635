/**
 * Base64 through `Buffer`, which every runtime has. `Buffer` skips characters
 * that it does not know, so input is checked here first.
 *
 * @module
 */
import { Buffer } from "node:buffer";

const BASE64 = /^[\w+/-]*={0,2}$/;

/** Standard base64, with padding. */
export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64");
}

/** Standard base64 without padding, as metadata and error details are sent. */
export function toUnpaddedBase64(bytes: Uint8Array): string {
  return toBase64(bytes).slice(0, Math.ceil(bytes.length * 4 / 3));
}

/** URL-safe base64 without padding (RFC 4648 §5). */
export function toBase64Url(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64url");
}

/** Decodes either alphabet, padded or not. Gives `undefined` for other text. */
export function fromBase64(text: string): Uint8Array<ArrayBuffer> | undefined {
  const rest = text.length % 4;
  if (!BASE64.test(text) || (text.endsWith("=") ? rest !== 0 : rest === 1)) {
    return undefined;
  }
  // A copy, because small buffers share their memory with others.
  return new Uint8Array(Buffer.from(text, "base64"));
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
