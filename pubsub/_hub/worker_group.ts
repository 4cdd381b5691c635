import type { Broker } from "../broker.ts";

/** What the command gives each of its workers. */
export interface WorkerGroup {
  /** Reaches every worker through the parent. */
  readonly broker: Broker;
  /**
   * The value that the first worker passed under this key before it listened,
   * or else `value`. Later workers start after that moment.
   */
  firstValue(key: string, value: string): string;
}

// On the global object, because the application may import another copy of
// Tercel than the one that the command runs from.
const KEY = Symbol.for("@tercel/net worker group 1");
const holder = globalThis as { [KEY]?: WorkerGroup };

/** `undefined` unless this process is a worker of the command. */
export function workerGroup(): WorkerGroup | undefined {
  return holder[KEY];
}

/** For the command, before it loads the application. */
export function setWorkerGroup(group: WorkerGroup): void {
  Object.defineProperty(holder, KEY, { value: group });
}
