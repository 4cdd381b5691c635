import { checkLimit } from "../_internal/checks.ts";
import { quote } from "../_internal/quote.ts";
import { MAX_PAIRS } from "./_defaults.ts";
import { limitError } from "./_faults.ts";
import { recall, remember } from "./_known_keys.ts";
import type { LongParts } from "./_long_parts.ts";
import { checkQueryOptions } from "./_options.ts";
import { decodePercent, decoderFor, hexByte, notText } from "./_percent.ts";
import { UrlError } from "./errors.ts";
import type { QueryOptions } from "./query.ts";

const AMPERSAND = 0x26;

/** A cursor over a query's pairs, which saves making an array for each. */
export class Scanner {
  key = "";
  /** The key's parts, if they are known from an earlier query. */
  parts: readonly string[] | undefined;
  value: string | null = null;
  /** Keys and values that were decoded beforehand. */
  longParts: LongParts | undefined;
  readonly #text: string;
  readonly #decoder: TextDecoder | undefined;
  readonly #maxPairs: number;
  #pairs = 0;
  #start: number;
  // Where the next "=", "%" and "+" are. Remembering them across pairs keeps
  // the scan linear, and text without escapes is sliced without decoding.
  #equals = -1;
  #percent = -1;
  #plus = -1;

  constructor(text: string, options: QueryOptions | undefined) {
    if (typeof text !== "string") {
      throw new TypeError(
        `Cannot decode query: it is of type ${typeof text}, not a string`,
      );
    }
    checkQueryOptions(options);
    this.#text = text;
    this.#decoder = decoderFor(options?.charset);
    this.#maxPairs = checkLimit(options?.maxPairs ?? MAX_PAIRS, "maxPairs");
    this.#start = text.startsWith("?") ? 1 : 0;
  }

  /** Where the next pair starts. */
  get position(): number {
    return this.#start;
  }

  /** Moves to the next pair, and tells whether there is one. */
  next(): boolean {
    const text = this.#text;
    let start = this.#start;
    while (start < text.length && text.charCodeAt(start) === AMPERSAND) start++;
    if (start >= text.length) return false;
    if (++this.#pairs > this.#maxPairs) {
      throw limitError(
        `Cannot decode query: it has more than ${this.#maxPairs} pairs`,
        400,
      );
    }
    const end = find(text, "&", start);
    if (this.#equals < start) this.#equals = find(text, "=", start);
    const keyEnd = Math.min(this.#equals, end);
    this.#readKey(start, keyEnd);
    this.value = keyEnd === end ? null : this.#decode(keyEnd + 1, end) ??
      this.#refuse("the value of", this.key);
    this.#start = end + 1;
    return true;
  }

  #readKey(start: number, end: number): void {
    const text = this.#text;
    const typed = text.slice(start, end);
    const known = this.#decoder ? undefined : recall(typed);
    this.parts = known?.parts;
    if (known) return void (this.key = known.key);
    this.key = this.#decode(start, end) ?? this.#refuse("the key", typed);
    if (!this.#decoder) remember(typed, this.key);
  }

  #decode(start: number, end: number): string | undefined {
    const text = this.#text;
    if (this.#percent < start) this.#percent = find(text, "%", start);
    if (this.#plus < start) this.#plus = find(text, "+", start);
    if (this.#percent >= end && this.#plus >= end) {
      return text.slice(start, end);
    }
    if (this.longParts?.has(start)) return this.longParts.get(start);
    return (this.#decoder ? undefined : decodeShort(text, start, end)) ??
      decodePercent(text.slice(start, end).replaceAll("+", " "), this.#decoder);
  }

  #refuse(what: string, key: string): never {
    throw new UrlError(
      "encoding",
      `Cannot decode query: ${what} ${quote(key)} ${notText(this.#decoder)}`,
      key,
    );
  }
}

function find(text: string, character: string, from: number): number {
  const index = text.indexOf(character, from);
  return index < 0 ? text.length : index;
}

/**
 * Decodes short text whose characters take one or two bytes of UTF-8, and gives
 * up on anything else. It saves two calls into the runtime, which cost more
 * than the decoding of a typical key or value.
 */
function decodeShort(
  text: string,
  start: number,
  end: number,
): string | undefined {
  if (end - start > 64) return undefined;
  const codes = [];
  for (let i = start; i < end; i++) {
    let code = text.charCodeAt(i);
    if (code === 0x2b) code = 0x20;
    else if (code === 0x25) {
      // A delimiter is no hex digit, so this cannot read past `end`.
      code = hexByte(text, i + 1);
      i += 2;
      if (code < 0) return undefined;
      if (code >= 0x80) {
        const second = text[i + 1] === "%" ? hexByte(text, i + 2) : -1;
        if (code < 0xc2 || code > 0xdf || second >> 6 !== 2) return undefined;
        code = (code & 0x1f) << 6 | second & 0x3f;
        i += 3;
      }
    }
    codes.push(code);
  }
  return String.fromCharCode(...codes);
}
