/**
 * Keeps work that a peer can multiply, such as inflating or a flood of tiny
 * messages, from holding up the event loop. All calls share one slice of time in
 * each turn. Ask just before each piece of work:
 * `while (sliceIsSpent()) await socketsPolled();`
 *
 * @module
 */
import { atTurnEnd } from "../../_internal/turn.ts";
import { TIME_SLICE } from "../../http/internal.ts";

let start: number | undefined;
const reset = { onTurnEnd: () => void (start = undefined) };

/** Whether this turn's slice is used up. The first to ask starts it. */
export function sliceIsSpent(): boolean {
  if (start !== undefined) return performance.now() - start >= TIME_SLICE;
  start = performance.now();
  atTurnEnd(reset);
  return false;
}
