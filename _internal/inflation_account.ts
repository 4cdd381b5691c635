/**
 * Bounds what delivered messages have gained by inflating, for each connection
 * and for the process.
 *
 * A waiting `for await` loop keeps its last message alive, and a peer can fill
 * that with a thousandth of its size. So a message's gain is counted until the
 * next message replaces it, or its stream ends. Once other streams hold more
 * than a limit, a message with a gain is refused. Making it wait would not help,
 * since idle streams may keep their messages for ever.
 *
 * @module
 */
import { checkPositive } from "./checks.ts";
import { FREE_RATIO } from "./inflation_pace.ts";
import { SMALL_MESSAGE } from "./memory_budget.ts";

/**
 * Limits on the bytes that delivered messages have gained by inflating beyond 32
 * times. Past one, the next such message is refused. Messages of up to 32 KiB
 * never count. `Infinity` turns a limit off.
 */
export interface InflationLimits {
  /** For the WebSockets and calls of one connection. Default 128 MiB. */
  maxInflationPerConnection?: number;
  /** For all those of the process. Default 512 MiB. */
  maxInflationPerProcess?: number;
}

export const DEFAULT_INFLATION_LIMITS: Required<InflationLimits> = {
  maxInflationPerConnection: 128 * 1024 * 1024,
  maxInflationPerProcess: 512 * 1024 * 1024,
};

/** Only connections that hold a gain have an entry. */
const heldByConnection = new Map<unknown, number>();
let heldByProcess = 0;

/** Checks the limits, and fills in the defaults. */
export function resolveInflationLimits(
  given: InflationLimits,
): Required<InflationLimits> {
  const limit = (name: keyof InflationLimits) =>
    checkPositive(given[name], name) ?? DEFAULT_INFLATION_LIMITS[name];
  return {
    maxInflationPerConnection: limit("maxInflationPerConnection"),
    maxInflationPerProcess: limit("maxInflationPerProcess"),
  };
}

/**
 * What counts of a message that came as `input` bytes and has `output`. A small
 * one is ordinary at any ratio: a repeated one shrinks to a few bytes.
 */
export function gainOf(input: number, output: number): number {
  return output > SMALL_MESSAGE ? Math.max(0, output - input * FREE_RATIO) : 0;
}

/** One stream's part of the count. Call `close` on every path that ends it. */
export class InflationAccount {
  readonly #connection: unknown;
  readonly #limits: Required<InflationLimits>;
  #held = 0;
  #closed = false;

  /** Streams share a count if `connection` is the same. Without one, it is alone. */
  constructor(connection: unknown, limits: Required<InflationLimits>) {
    this.#connection = connection ?? this;
    this.#limits = limits;
  }

  /** Why a message with a gain must be refused, in few enough bytes for a close frame. */
  get refusal(): string | undefined {
    const ofConnection = heldByConnection.get(this.#connection) ?? 0;
    return this.#excess(ofConnection, "maxInflationPerConnection") ??
      this.#excess(heldByProcess, "maxInflationPerProcess");
  }

  /** Says how much the stream's messages have gained in all. */
  hold(gain: number): void {
    const change = gain - this.#held;
    if (change === 0 || this.#closed) return;
    this.#held = gain;
    heldByProcess += change;
    const total = (heldByConnection.get(this.#connection) ?? 0) + change;
    if (total === 0) heldByConnection.delete(this.#connection);
    else heldByConnection.set(this.#connection, total);
  }

  /** Gives everything back, and counts nothing more. It may be called again. */
  close(): void {
    this.hold(0);
    this.#closed = true;
  }

  /** The stream's own gain is left out, since its next message replaces it. */
  #excess(held: number, name: keyof InflationLimits): string | undefined {
    const limit = this.#limits[name];
    if (held - this.#held <= limit) return undefined;
    return `messages in use have inflated by more than ${name}, which is ${limit} bytes`;
  }
}
