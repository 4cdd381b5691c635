import { reportOldMemory } from "../../_runtime/garbage.ts";
import { type Fields, isToken, splitTokens } from "../../http/fields.ts";
import { hashOf } from "./hash.ts";

/** A stored response. */
export interface Entry {
  readonly url: string;
  /** The request headers that chose it, with `null` for those that were absent. */
  readonly variant: readonly (readonly [string, string | null])[];
  /** The one place that may use it. Without one, any around `fetch` may. */
  readonly place: number | undefined;
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly body: Uint8Array | null;
  readonly trailers: Fields;
  /** When its age was zero, by `Date.now()`. */
  readonly born: number;
  /** The same by `performance.now()`. */
  readonly bornMonotonic: number;
}

/** Who looks in the store. */
export interface Asker {
  readonly headers: Headers;
  /** Tells apart the places where one cache is used, since their guards may differ. */
  readonly place: number;
  /** Whether that place is around `fetch`. */
  readonly outgoing: boolean;
}

/** In a variant, stands for all headers that could say who calls. */
export const ALL_HEADERS = "*";

/** Says when a request was sent. A later write to its URL outdates its response. */
export interface Ticket {
  readonly epoch: number;
}

/** More variants of one URL would make each look-up slow. */
const MAX_VARIANTS = 32;
const INVALIDATION_SLOTS = 4096;
/** One user's response is never another's, even if `vary` forgot to say so. */
const IDENTITY = ["authorization", "cookie", "x-api-key"];
/** These differ between one caller's requests, and name nobody. */
const IMPERSONAL = [
  "cache-control",
  "if-modified-since",
  "if-none-match",
  "if-range",
  "pragma",
  "range",
  "traceparent",
  "tracestate",
  "x-request-id",
];
/** Lists whose case and spaces mean nothing (RFC 9111 §4.1). */
const NORMALISED = ["accept-encoding", "accept-language"];

/** Entries within limits. The least recently used go first. */
export class CacheStore {
  readonly #maxSize: number;
  readonly #maxEntries: number;
  /** Newest first. */
  readonly #byUrl = new Map<string, Entry[]>();
  /** With their sizes, least recently used first. */
  readonly #entries = new Map<Entry, number>();
  /**
   * The epoch of the last write, by a hash of the URL. A collision only keeps a
   * response that was on its way from being stored.
   */
  readonly #invalidated = new Float64Array(INVALIDATION_SLOTS);
  #epoch = 0;
  #size = 0;

  constructor(maxSize: number, maxEntries: number) {
    this.#maxSize = maxSize;
    this.#maxEntries = maxEntries;
  }

  get(url: string, asker: Asker): Entry | undefined {
    const entry = this.#byUrl.get(url)?.find((it) => matches(it, asker));
    if (entry === undefined) return undefined;
    const size = this.#entries.get(entry)!;
    this.#entries.delete(entry);
    this.#entries.set(entry, size);
    return entry;
  }

  has(entry: Entry): boolean {
    return this.#entries.has(entry);
  }

  /** Equal for requests that would get the same entry, as far as is known. */
  keyOf(url: string, { headers, place, outgoing }: Asker): string {
    const known = this.#byUrl.get(url)?.[0].variant.map(([name]) => name);
    const values = (known ?? IDENTITY).map((name) => valueOf(headers, name));
    return `${outgoing ? "" : place} ${url} ${JSON.stringify(values)}`;
  }

  /** To be taken before a request is sent. */
  ticket(): Ticket {
    return { epoch: this.#epoch };
  }

  /** Stores an entry in place of those that its request would have got. */
  put(entry: Entry, asker: Asker, { epoch }: Ticket): void {
    const { url } = entry;
    if (epoch < this.#invalidated[hashOf(url) % INVALIDATION_SLOTS]) return;
    this.forget(url, asker);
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
  forget(url: string, asker: Asker): void {
    for (const entry of this.#byUrl.get(url) ?? []) {
      if (matches(entry, asker)) this.#delete(entry);
    }
  }

  /** Drops every variant of a URL, and those still on their way. */
  invalidate(url: string): void {
    for (const entry of this.#byUrl.get(url) ?? []) this.#delete(entry);
    this.#invalidated[hashOf(url) % INVALIDATION_SLOTS] = ++this.#epoch;
  }

  clear(): void {
    this.#byUrl.clear();
    this.#entries.clear();
    this.#invalidated.fill(++this.#epoch);
    this.#size = 0;
  }

  #delete(entry: Entry): void {
    this.#size -= this.#entries.get(entry)!;
    this.#entries.delete(entry);
    reportOldMemory(entry.body?.length ?? 0);
    const rest = this.#byUrl.get(entry.url)!.filter((it) => it !== entry);
    if (rest.length > 0) this.#byUrl.set(entry.url, rest);
    else this.#byUrl.delete(entry.url);
  }
}

/** The request headers that chose a response, and `more` that may have. */
export function variantOf(
  response: Headers,
  request: Headers,
  more: readonly string[],
): Entry["variant"] {
  const names = splitTokens(response.get("vary")).filter(isToken);
  return [...new Set([...IDENTITY, ...more, ...names])].map((
    name,
  ) => [name, valueOf(request, name)]);
}

function valueOf(request: Headers, name: string): string | null {
  if (name === ALL_HEADERS) {
    return JSON.stringify(
      [...request].filter(([name]) => !IMPERSONAL.includes(name)),
    );
  }
  const value = request.get(name);
  if (value === null || !NORMALISED.includes(name)) return value;
  return value.replace(/[ \t]/g, "").toLowerCase();
}

function matches({ variant, place }: Entry, asker: Asker): boolean {
  return (place === undefined ? asker.outgoing : place === asker.place) &&
    variant.every(([name, value]) => valueOf(asker.headers, name) === value);
}

function sizeOf({ url, variant, headers, body, trailers }: Entry): number {
  let size = url.length + (body?.length ?? 0);
  for (const [name, value] of [...variant, ...headers, ...trailers]) {
    size += name.length + (value?.length ?? 0);
  }
  return size;
}
