/**
 * Remembers short keys that keep coming, as those of a site's own forms and
 * links do. A known key needs no decoding or splitting, and its parts are
 * already property names to V8, which saves about half the time of a query.
 * The table has a fixed size, and a collision only replaces an entry.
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

/** The entry for the key between `start` and `end`, if there is one. */
export function recall(
  hash: number,
  text: string,
  start: number,
  end: number,
): KnownKey | undefined {
  const entry = known[hash & SLOTS - 1];
  return entry?.typed === text.slice(start, end) ? entry : undefined;
}

/** Stores a key on its second sighting, so that one-off keys cost little. */
export function remember(hash: number, typed: string, key: string): void {
  if (typed.length > MAX_LENGTH) return;
  const slot = hash & SLOTS - 1;
  if (lastSeen[slot] !== hash) return void (lastSeen[slot] = hash);
  const parts = splitQueryKey(key, { maxKeyParts: Infinity }).map(intern);
  known[slot] = { typed: intern(typed), key: intern(key), parts };
}

/** A copy as a property name. A slice would keep its whole query in memory. */
function intern(text: string): string {
  return Object.keys({ __proto__: null, [text]: true })[0];
}
