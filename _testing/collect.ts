import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { delay } from "./streams.ts";

setFlagsFromString("--expose-gc");
const gc: () => void = runInNewContext("gc");

/** Runs full collections, with turns between them for finalizers. */
export async function collect(): Promise<void> {
  for (let round = 0; round < 4; round++) {
    await delay(1);
    gc();
  }
}

/**
 * Collects until at most `allowed` of the objects are alive, and gives how many
 * are. It gives up after a few rounds.
 */
export async function survivors(
  refs: readonly WeakRef<object>[],
  allowed = 0,
): Promise<number> {
  for (let round = 0;; round++) {
    await collect();
    const alive = refs.filter((ref) => ref.deref() !== undefined).length;
    if (alive <= allowed || round === 5) return alive;
  }
}
