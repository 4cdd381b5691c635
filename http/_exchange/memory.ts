import { MemoryAccount, MemoryBudget } from "../../_internal/memory_budget.ts";
import { ExchangeState } from "./state.ts";

const budgets = new WeakMap<object, MemoryBudget>();
/** For connections that carry one message at a time, which its own limit bounds. */
const unlimited = new MemoryBudget(Infinity, false);

/** Lets `memoryAccount` find the budget from a connection or a tunnel. */
export function shareBudget(connection: object, budget: MemoryBudget): void {
  budgets.set(connection, budget);
}

/**
 * Opens an account in the budget of the HTTP/2 connection behind an exchange, a
 * tunnel or a handler's `info.connection`. For anything else, such as HTTP/1,
 * the account grants every reservation.
 */
export function memoryAccount(source: object | undefined): MemoryAccount {
  const budget = source instanceof ExchangeState
    ? source.budget
    : source && budgets.get(source);
  return new MemoryAccount(budget ?? unlimited);
}
