/**
 * Remembers short keys that keep coming, as those of a site's own forms and
 * links do. A known key needs no decoding or splitting, and its parts are
 * already property names to V8, which saves about half the time of a query.
 * The table has a fixed size, and a collision only leaves a key out.
 *
 * @module
 */
import { splitQueryKey } from "./query_key.ts";

export interface KnownKey {
  readonly typed: string;
  readonly key: string;
  readonly parts: readonly string[];
}

const SLOTS = 1024;
const MAX_LENGTH = 96;

const known = new Array<KnownKey | undefined>(SLOTS).fill(undefined);
const lastSeen = new Int32Array(SLOTS);

/** The entry for a key as it was typed, if there is one. */
export function recall(typed: string): KnownKey | undefined {
  const slot = slotOf(typed);
  const entry = known[slot];
  if (entry?.typed !== typed) return undefined;
  // A key that is in use keeps its slot against another that shares it.
  lastSeen[slot] = 0;
  return entry;
}

/** Stores a key on its second sighting, so that one-off keys cost little. */
export function remember(typed: string, key: string): void {
  if (typed.length > MAX_LENGTH) return;
  const slot = slotOf(typed);
  const hash = hashOf(typed);
  if (lastSeen[slot] !== hash) return void (lastSeen[slot] = hash);
  const parts = splitQueryKey(key, { maxKeyParts: Infinity }).map(intern);
  known[slot] = { typed: intern(typed), key: intern(key), parts };
}

/** Copies text by making it a property name. A slice would retain its whole query. */
function intern(text: string): string {
  return Object.keys({ __proto__: null, [text]: true })[0];
}

/** Hashes only a few characters: a loop over all would cost more than is saved. */
function slotOf(typed: string): number {
  const { length } = typed;
  if (length < 2) return length && typed.charCodeAt(0) & SLOTS - 1;
  return length * 131 + typed.charCodeAt(0) * 61 +
      typed.charCodeAt(length >> 1) * 29 + typed.charCodeAt(length - 2) * 11 +
      typed.charCodeAt(length - 1) & SLOTS - 1;
}

function hashOf(typed: string): number {
  let hash = 0;
  for (let i = 0; i < typed.length; i++) {
    hash = Math.imul(hash, 31) + typed.charCodeAt(i) | 0;
  }
  return hash;
}
