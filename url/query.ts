import type { CharsetOptions } from "./escape.ts";

/** A decoded value. `null` stands for a key without `=`. */
export type QueryValue = string | null | QueryValue[] | Query;

/** A decoded query. */
export interface Query {
  /** A parameter. */
  [name: string]: QueryValue;
}

/** A value that can be encoded. */
export type QueryInitValue =
  | string
  | number
  | bigint
  | boolean
  | null
  | undefined
  | readonly QueryInitValue[]
  | QueryInit;

/** Parameters to encode. */
export interface QueryInit {
  /** A parameter. */
  readonly [name: string]: QueryInitValue;
}

/** Limits of a query. Passing one throws a `RangeError`. */
export interface QueryLimits {
  /**
   * The most parts in a key. `a[b][]` has three.
   *
   * @default {8}
   */
  maxKeyParts?: number;
  /**
   * The most pairs, not counting empty ones.
   *
   * @default {10000}
   */
  maxPairs?: number;
}

/** Options for decoding a query. */
export interface QueryOptions extends QueryLimits, CharsetOptions {
  /**
   * What `a=1&a=2` gives: the last value, or a list of them all.
   *
   * @default {"last"}
   */
  repeated?: "last" | "collect";
}
