/**
 * The little of the TLS record layer (RFC 8446 §5) that we handle ourselves.
 *
 * @module
 */

/** The most cleartext in one record, in bytes. */
export const LONGEST_RECORD = 16384;

const CHANGE_CIPHER_SPEC = 20;
const ALERT = 21;
const HANDSHAKE = 22;
const APPLICATION_DATA = 23;

/** Whether a peer's first byte can begin a record. */
export function beginsRecord(byte: number): boolean {
  return byte >= CHANGE_CIPHER_SPEC && byte <= APPLICATION_DATA;
}

/** A fatal alert, unencrypted. */
export function alertRecord(description: number): Uint8Array {
  return Uint8Array.of(ALERT, 3, 3, 0, 2, 2, description);
}

/**
 * Follows the records that we send, to tell whether the peer would still read
 * an unencrypted alert. `node:tls` has no way to send an encrypted one.
 */
export class SentRecords {
  #state: "clear" | "cipher changed" | "encrypted" = "clear";
  /** Bytes of the last record that are still to come. */
  #missing = 0;

  /** True until a record was encrypted. TLS 1.3 ignores ChangeCipherSpec. */
  get allowsClearAlert(): boolean {
    return this.#state !== "encrypted" && this.#missing === 0;
  }

  /** Notes bytes that went to the peer. */
  add(bytes: Uint8Array): void {
    let at = this.#missing;
    while (this.#state !== "encrypted" && at < bytes.length) {
      const type = at + 5 <= bytes.length ? bytes[at] : undefined;
      if (type === CHANGE_CIPHER_SPEC) this.#state = "cipher changed";
      else if (type !== HANDSHAKE || this.#state !== "clear") {
        this.#state = "encrypted";
      }
      at += 5 + (bytes[at + 3] << 8 | bytes[at + 4]);
    }
    this.#missing = at - bytes.length;
  }
}

/** Follows the records that a peer sends, however its bytes are cut. */
export class ReceivedRecords {
  /** How much of the present record's 5-byte header has come. */
  #headerSeen = 0;
  /** Its length, or once the header is whole, what is missing of that. */
  #length = 0;

  /** Notes the first bytes, up to the end of `most` records. Gives their count. */
  take(bytes: Uint8Array, most: number): number {
    let at = 0;
    while (at < bytes.length && most > 0) {
      if (this.#headerSeen < 5) {
        const byte = bytes[at++];
        if (++this.#headerSeen > 3) this.#length = this.#length << 8 | byte;
        continue;
      }
      const count = Math.min(this.#length, bytes.length - at);
      at += count;
      if ((this.#length -= count) > 0) break;
      this.#headerSeen = 0;
      most--;
    }
    return at;
  }
}
