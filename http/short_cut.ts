import { checkChoice } from "../_internal/checks.ts";
import {
  allowShortCut,
  messages,
  tryShortCut,
} from "./_message/chosen_access.ts";
import { publicAccess } from "./_message/public_access.ts";

/**
 * Whether Tercel makes and reads `Request` and `Response` objects through
 * Deno's inner state, which more than doubles the rate of small requests. It
 * does so only on Deno, and only after a self-test, which this waits for.
 * Otherwise it uses the public API.
 */
export async function usesShortCut(): Promise<boolean> {
  await tryShortCut();
  return messages !== publicAccess;
}

/**
 * Turns the short cut off, or allows it again, for the whole process. It is
 * allowed by default, unless the environment has `TERCEL_SHORT_CUT=off`.
 *
 * @throws {TypeError} If `allowed` is not a boolean.
 */
export function setShortCut(allowed: boolean): void {
  allowShortCut(checkChoice(allowed ?? null, "allowed", [true, false]));
  tryShortCut();
}
