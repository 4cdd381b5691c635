import type { Fields } from "../../http/fields.ts";

/** A stored response. */
export interface Entry {
  readonly url: string;
  /** The request headers that chose it, with `null` for those that were absent. */
  readonly variant: readonly (readonly [string, string | null])[];
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly body: Uint8Array | null;
  readonly trailers: Fields;
  /** When its age was zero, by our clock. */
  readonly born: number;
}

/** A request under way, whose response may be stored unless it is outdated. */
export interface Ticket {
  readonly epoch: number;
}

/** More variants of one URL would make each look-up slow. */
const MAX_VARIANTS = 32;
/** How many invalidated URLs are remembered for the requests under way. */
const MAX_INVALIDATIONS = 1024;

/** Entries within limits. The least recently used go first. */
export class CacheStore {
  readonly #maxSize: number;
  readonly #maxEntries: number;
  /** Newest first. */
  readonly #byUrl = new Map<string, Entry[]>();
  /** With their sizes, least recently used first. */
  readonly #entries = new Map<Entry, number>();
  /** The epoch at which a URL was last invalidated, oldest first. */
  readonly #invalidated = new Map<string, number>();
  /** Tickets from before this are void for every URL. */
  #floor = 0;
  #epoch = 0;
  #size = 0;

  constructor(maxSize: number, maxEntries: number) {
    this.#maxSize = maxSize;
    this.#maxEntries = maxEntries;
  }

  get(url: string, request: Headers): Entry | undefined {
    const entry = this.#byUrl.get(url)?.find((it) => matches(it, request));
    if (entry === undefined) return undefined;
    const size = this.#entries.get(entry)!;
    this.#entries.delete(entry);
    this.#entries.set(entry, size);
    return entry;
  }

  /** To be taken before a request is sent. */
  ticket(): Ticket {
    return { epoch: this.#epoch };
  }

  /** Stores an entry in place of those that its request would have got. */
  put(entry: Entry, request: Headers, { epoch }: Ticket): void {
    const { url } = entry;
    if (epoch < (this.#invalidated.get(url) ?? this.#floor)) return;
    this.forget(url, request);
    const size = sizeOf(entry);
    if (size > this.#maxSize) return;
    const variants = [entry, ...this.#byUrl.get(url) ?? []];
    this.#byUrl.set(url, variants);
    this.#entries.set(entry, size);
    this.#size += size;
    if (variants.length > MAX_VARIANTS) this.#delete(variants.at(-1)!);
    for (const oldest of this.#entries.keys()) {
      const fits = this.#size <= this.#maxSize &&
        this.#entries.size <= this.#maxEntries;
      if (fits) break;
      this.#delete(oldest);
    }
  }

  /** Drops what this request would get. */
  forget(url: string, request: Headers): void {
    for (const entry of this.#byUrl.get(url) ?? []) {
      if (matches(entry, request)) this.#delete(entry);
    }
  }

  /** Drops every variant of a URL, and those still on their way. */
  invalidate(url: string): void {
    for (const entry of this.#byUrl.get(url) ?? []) this.#delete(entry);
    this.#invalidated.delete(url);
    this.#invalidated.set(url, ++this.#epoch);
    if (this.#invalidated.size <= MAX_INVALIDATIONS) return;
    const [[oldest, epoch]] = this.#invalidated;
    this.#invalidated.delete(oldest);
    this.#floor = epoch;
  }

  clear(): void {
    this.#byUrl.clear();
    this.#entries.clear();
    this.#invalidated.clear();
    this.#size = 0;
    this.#floor = ++this.#epoch;
  }

  #delete(entry: Entry): void {
    this.#size -= this.#entries.get(entry)!;
    this.#entries.delete(entry);
    const rest = this.#byUrl.get(entry.url)!.filter((it) => it !== entry);
    if (rest.length > 0) this.#byUrl.set(entry.url, rest);
    else this.#byUrl.delete(entry.url);
  }
}

function matches({ variant }: Entry, request: Headers): boolean {
  return variant.every(([name, value]) => request.get(name) === value);
}

function sizeOf({ url, variant, headers, body, trailers }: Entry): number {
  let size = url.length + (body?.length ?? 0);
  for (const [name, value] of [...variant, ...headers, ...trailers]) {
    size += name.length + (value?.length ?? 0);
  }
  return size;
}
