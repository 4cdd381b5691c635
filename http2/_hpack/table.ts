import type { Field } from "../../http/fields.ts";

/** RFC 7541 Appendix A. Index 1 is the first. */
export const STATIC_TABLE: readonly Field[] = [
  [":authority", ""],
  [":method", "GET"],
  [":method", "POST"],
  [":path", "/"],
  [":path", "/index.html"],
  [":scheme", "http"],
  [":scheme", "https"],
  [":status", "200"],
  [":status", "204"],
  [":status", "206"],
  [":status", "304"],
  [":status", "400"],
  [":status", "404"],
  [":status", "500"],
  ["accept-charset", ""],
  ["accept-encoding", "gzip, deflate"],
  ["accept-language", ""],
  ["accept-ranges", ""],
  ["accept", ""],
  ["access-control-allow-origin", ""],
  ["age", ""],
  ["allow", ""],
  ["authorization", ""],
  ["cache-control", ""],
  ["content-disposition", ""],
  ["content-encoding", ""],
  ["content-language", ""],
  ["content-length", ""],
  ["content-location", ""],
  ["content-range", ""],
  ["content-type", ""],
  ["cookie", ""],
  ["date", ""],
  ["etag", ""],
  ["expect", ""],
  ["expires", ""],
  ["from", ""],
  ["host", ""],
  ["if-match", ""],
  ["if-modified-since", ""],
  ["if-none-match", ""],
  ["if-range", ""],
  ["if-unmodified-since", ""],
  ["last-modified", ""],
  ["link", ""],
  ["location", ""],
  ["max-forwards", ""],
  ["proxy-authenticate", ""],
  ["proxy-authorization", ""],
  ["range", ""],
  ["referer", ""],
  ["refresh", ""],
  ["retry-after", ""],
  ["server", ""],
  ["set-cookie", ""],
  ["strict-transport-security", ""],
  ["transfer-encoding", ""],
  ["user-agent", ""],
  ["vary", ""],
  ["via", ""],
  ["www-authenticate", ""],
];

/** RFC 7541 §4.1, which RFC 9113 §6.5.2 also uses for field sections. */
export function fieldSize(field: Field): number {
  return field[0].length + field[1].length + 32;
}

/** The dynamic table of RFC 7541 §4. Entries are numbered as they are added. */
export class DynamicTable {
  size = 0;
  capacity: number;
  /** How many entries were ever added: the number of the next. */
  added = 0;
  /** Oldest first. */
  readonly #entries: Field[] = [];
  readonly #onEvict: ((field: Field) => void) | undefined;

  constructor(
    capacity: number,
    onEvict?: (field: Field) => void,
  ) {
    this.capacity = capacity;
    this.#onEvict = onEvict;
  }

  /** The field at an index of the joint address space (§2.3.3). */
  at(index: number): Field | undefined {
    if (index <= STATIC_TABLE.length) {
      return index === 0 ? undefined : STATIC_TABLE[index - 1];
    }
    const position = this.#entries.length + STATIC_TABLE.length - index;
    return position < 0 ? undefined : this.#entries[position];
  }

  /** The present index of the entry with this number. */
  indexOf(number: number): number {
    return STATIC_TABLE.length + this.added - number;
  }

  /** §4.4: a field larger than the table only empties it. */
  add(field: Field): void {
    const size = fieldSize(field);
    this.#evictTo(Math.max(0, this.capacity - size));
    if (size > this.capacity) return;
    this.#entries.push(field);
    this.size += size;
    this.added++;
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.#evictTo(capacity);
  }

  #evictTo(size: number): void {
    while (this.size > size) {
      const field = this.#entries.shift()!;
      this.size -= fieldSize(field);
      this.#onEvict?.(field);
    }
  }
}
