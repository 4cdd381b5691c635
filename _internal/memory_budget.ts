/**
 * Bounds the memory that all streams of one connection hold together.
 *
 * Every stream has a small allowance of its own: its initial window for unread
 * bytes, and one small message. All beyond that comes out of the budget:
 *
 * - Unread bodies are paid for in advance, when a window grows.
 * - Queued output is charged as it is written. Writers are asked to wait sooner
 *   while there is no room.
 * - A message that is being gathered or inflated must be reserved first, through
 *   the stream's {@linkcode MemoryAccount}. A stream whose reservation is refused
 *   stops reading, so its window closes and the peer waits.
 *
 * Three rules keep that from becoming a deadlock:
 *
 * 1. A small message needs no room, so ordinary calls never wait.
 * 2. One stream at a time may go past the limit by any amount, until its message
 *    is complete. That is the overdraft. It goes only to a stream whose
 *    application waits for the message, so a paused reader cannot keep it.
 * 3. The overdraft is held back only while the peer leaves much echo unread:
 *    output that may be the answer to its own large messages. Otherwise each
 *    small compressed message could become megabytes that stay queued. A stream
 *    that comes back for another large message gets a higher ceiling, since that
 *    is the one which a peer reading its streams in turn is waiting for. Only a
 *    server counts output: if both ends did, each could wait for the other.
 *
 * A peer that will not read until more of its messages are taken can still
 * block itself. The session watches `blockedByEcho`, and ends that with a reset.
 *
 * @module
 */
import { reportLargeBuffers } from "../_runtime/garbage.ts";
import { atTurnEnd, type TurnJob } from "./turn.ts";

/** Each account may hold this much whatever the others hold. */
export const SMALL_MESSAGE = 32 * 1024;
/** Echo and incoming messages together stay within this multiple of the limit. */
const OVERDRAFT_CEILING = 2;
const RETURNING_CEILING = 3;
/** With no more than this share of the limit in echo, any size may go on. */
const LITTLE_OUTPUT = 1 / 4;

let lastTicket = 0;

/** The memory of one connection. All sizes are bytes. */
export class MemoryBudget implements TurnJob {
  readonly limit: number;
  readonly #countsOutput: boolean;
  /** All that is charged or reserved, output included. */
  #used = 0;
  #echo = 0;
  /** The part of `#used` that is incoming messages. */
  #messages = 0;
  #refusedForEcho = false;
  #overdrawn: MemoryAccount | undefined = undefined;
  #waiting: Set<MemoryAccount> | undefined = undefined;
  #scheduled = false;

  constructor(limit: number, countsOutput: boolean) {
    this.limit = limit;
    this.#countsOutput = countsOutput;
  }

  /** What is left, or less than 0. The overdraft does not take from it. */
  get room(): number {
    return this.limit - this.#used + (this.#overdrawn?.size ?? 0);
  }

  /** Counts memory that is held already, or with a negative change, freed. */
  charge(change: number): void {
    this.#used += change;
    if (change >= 0 || this.#waiting === undefined) return;
    // With the budget full, there is no room for garbage to pile up as well.
    reportLargeBuffers(-change);
    this.#wakeSoon();
  }

  /** Like `charge`, for incoming messages. */
  chargeMessages(change: number): void {
    this.#messages += change;
    this.charge(change);
  }

  /** Whether a message waits for nothing but the peer to read our output. */
  get blockedByEcho(): boolean {
    return this.#refusedForEcho && this.#waiting !== undefined;
  }

  /** Like `charge`, for queued output. `echo` is the change in its echo part. */
  chargeOutput(change: number, echo: number): void {
    if (!this.#countsOutput) return;
    this.#echo += echo;
    this.charge(change);
  }

  /** Whether an account may grow to `size`. It may get the overdraft for it. */
  admit(account: MemoryAccount, size: number, mayOverdraw: boolean): boolean {
    if (size <= SMALL_MESSAGE || size <= account.size) return true;
    if (account !== this.#overdrawn) {
      if (size - account.size <= this.room) return true;
      if (!mayOverdraw || this.#overdrawn !== undefined) return false;
    }
    const ceiling = account.returning ? RETURNING_CEILING : OVERDRAFT_CEILING;
    const messages = this.#messages - account.size + size;
    if (
      this.#echo > this.limit * LITTLE_OUTPUT &&
      this.#echo + messages > this.limit * ceiling
    ) {
      this.#refusedForEcho = true;
      return false;
    }
    this.#overdrawn = account;
    return true;
  }

  /** Whether accounts wait for room, and a new message should queue behind. */
  get contended(): boolean {
    return this.#scheduled;
  }

  enqueue(account: MemoryAccount): void {
    (this.#waiting ??= new Set()).add(account);
  }

  dequeue(account: MemoryAccount): void {
    this.#waiting!.delete(account);
    if (this.#waiting!.size === 0) this.#waiting = undefined;
  }

  endOverdraft(account: MemoryAccount): void {
    if (account !== this.#overdrawn) return;
    this.#overdrawn = undefined;
    if (this.#waiting !== undefined) this.#wakeSoon();
  }

  /** Offers the room to those who wait, by when their messages began. */
  onTurnEnd(): void {
    this.#scheduled = this.#refusedForEcho = false;
    const waiting = [...this.#waiting ?? []].sort((a, b) =>
      a.ticket - b.ticket
    );
    for (const account of waiting) account.retry();
  }

  /** By the end of the turn, a prompt answer to the last message is counted. */
  #wakeSoon(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    atTurnEnd(this);
  }
}

/**
 * One stream's share of a {@linkcode MemoryBudget}. Each method takes the total
 * that the stream holds, not a change. Call `close` on every path that ends it.
 */
export class MemoryAccount {
  /** Whether it has completed a large message before. */
  returning = false;
  /** Orders messages by their first reservation. It is 0 between messages. */
  ticket = 0;
  readonly #budget: MemoryBudget;
  #size = 0;
  #output = 0;
  /** The size of the refused reservation, or 0. */
  #wanted = 0;
  #room: PromiseWithResolvers<void> | undefined = undefined;

  constructor(budget: MemoryBudget) {
    this.#budget = budget;
  }

  /** What it holds of incoming messages. */
  get size(): number {
    return this.#size;
  }

  /**
   * Asks to hold `size` for a message that the application is waiting for.
   * After `false`, read no further until `room` resolves, and then ask again.
   */
  reserve(size: number): boolean {
    const budget = this.#budget;
    this.ticket ||= ++lastTicket;
    // Room that was just freed belongs to those who have waited for it.
    const mustQueue = budget.contended && size > SMALL_MESSAGE &&
      size > this.#size;
    if (!mustQueue && this.#take(size, true)) return true;
    this.#wanted = size;
    budget.enqueue(this);
    return false;
  }

  /**
   * Asks to hold `size` for reading ahead of the application. After `false`,
   * read no further until the application asks, and then use `reserve`.
   */
  reserveAhead(size: number): boolean {
    return this.#take(size, false);
  }

  /** Resolves when the refused `reserve` is granted, or `settle` withdraws it. */
  room(): Promise<void> {
    if (this.#wanted === 0) return Promise.resolve();
    return (this.#room ??= Promise.withResolvers()).promise;
  }

  /**
   * A message is complete, handed over or dropped, and `size` is what is still
   * held. This passes the overdraft on and withdraws a refused `reserve`.
   */
  settle(size = 0): void {
    if (this.#size > SMALL_MESSAGE) this.returning = true;
    this.ticket = 0;
    this.#stopWaiting();
    this.#resize(size);
    this.#budget.endOverdraft(this);
  }

  /** Says how much output waits above the stream, such as in a send queue. */
  setOutput(size: number): void {
    const change = size - this.#output;
    this.#budget.chargeOutput(change, change);
    this.#output = size;
  }

  /** Gives everything back. It may be called again. */
  close(): void {
    this.settle(0);
    this.setOutput(0);
  }

  /** For the budget: tries the refused reservation again. */
  retry(): void {
    this.#take(this.#wanted, true);
  }

  #take(size: number, mayOverdraw: boolean): boolean {
    if (!this.#budget.admit(this, size, mayOverdraw)) return false;
    if (size > this.#size) this.#resize(size);
    if (size >= this.#wanted) this.#stopWaiting();
    return true;
  }

  #resize(size: number): void {
    this.#budget.chargeMessages(size - this.#size);
    this.#size = size;
  }

  #stopWaiting(): void {
    if (this.#wanted === 0) return;
    this.#wanted = 0;
    this.#budget.dequeue(this);
    this.#room?.resolve();
    this.#room = undefined;
  }
}
