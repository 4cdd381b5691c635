/**
 * A message is mostly a view of a chunk that holds others too, and a codec may
 * hand it to the application. So a codec gets a copy, unless it is known to keep
 * nothing.
 *
 * @module
 */

const BORROWS = Symbol("borrows");

type Deserialize = (bytes: Uint8Array) => unknown;

/** Marks a function whose result has no view of its bytes, to save the copy. */
export function borrowing<F extends Deserialize>(deserialize: F): F {
  return Object.assign(deserialize, { [BORROWS]: true });
}

/** The bytes to give this codec: any that it could keep have their own buffer. */
export function bytesFor(
  codec: { deserialize: Deserialize },
  bytes: Uint8Array,
): Uint8Array {
  return BORROWS in codec.deserialize ? bytes : ownBytes(bytes);
}

/** The bytes, or a copy unless they have their buffer to themselves. */
export function ownBytes(bytes: Uint8Array): Uint8Array {
  const isOwn = bytes.length > 0 && bytes.length === bytes.buffer.byteLength;
  return isOwn ? bytes : new Uint8Array(bytes);
}
