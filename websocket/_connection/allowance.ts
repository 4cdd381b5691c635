import type { Connection } from "../../_internal/connection.ts";
import { InflationAccount } from "../../_internal/inflation_account.ts";
import type { InflationPace } from "../../_internal/inflation_pace.ts";
import {
  type MemoryAccount,
  SMALL_MESSAGE,
} from "../../_internal/memory_budget.ts";
import {
  inflationPace,
  memoryAccount,
  sharedConnection,
} from "../../http/internal.ts";
import { fault } from "../errors.ts";
import type { Settings } from "./settings.ts";

/**
 * A socket's share of its HTTP/2 connection's memory budget. The account is
 * opened only when the socket holds more than a small message, so small ones
 * cost nothing. Without HTTP/2 it grants everything. The account of what its
 * messages gained by inflating is likewise opened at the first gain.
 */
export class Allowance {
  connection: Connection | undefined;
  #account: MemoryAccount | undefined;
  #inflation: InflationAccount | undefined;
  #pace: InflationPace | undefined;

  get pace(): InflationPace {
    return this.#pace ??= inflationPace(this.connection);
  }

  /**
   * Asks to hold `size` bytes of incoming messages. For one that the
   * application awaits, a refusal is followed by a call of `onRoom`.
   */
  reserve(size: number, isAwaited: boolean, onRoom?: () => void): boolean {
    if (size <= SMALL_MESSAGE) return true;
    const account = this.#account ??= memoryAccount(this.connection);
    if (!isAwaited) return account.reserveAhead(size);
    if (account.reserve(size)) return true;
    account.room().then(onRoom);
    return false;
  }

  /** No message is being gathered, and `size` bytes of whole ones are held. */
  settle(size: number): void {
    this.#account?.settle(size);
  }

  /** @throws {WebSocketError} If a message that gained by inflating is refused. */
  admitGain(settings: Settings): void {
    const { refusal } = this.#inflation ??= new InflationAccount(
      sharedConnection(this.connection),
      settings,
    );
    if (refusal !== undefined) throw fault(1009, refusal);
  }

  /** Says what the messages that are unread, and the last one read, have gained. */
  holdGain(gain: number): void {
    this.#inflation?.hold(gain);
  }

  /** No more messages will come. */
  endGain(): void {
    this.#inflation?.close();
  }

  /** Says how many bytes wait to be written. */
  setOutput(size: number): void {
    if (size > SMALL_MESSAGE) this.#account ??= memoryAccount(this.connection);
    this.#account?.setOutput(size);
  }

  close(): void {
    this.endGain();
    this.#account?.close();
    this.#account = this.connection = undefined;
  }
}
