/**
 * Holds the way in which messages are made and read: the public way at first,
 * and the short cut once it has passed its self-test.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { atTurnEnd } from "../../_internal/turn.ts";
import { readEnv } from "../../_runtime/environment.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import type { MessageAccess } from "./access.ts";
import { publicAccess } from "./public_access.ts";
import { createShortCut } from "./short_cut.ts";
import { prove } from "./short_cut_proof.ts";

/** The way in use. Read it for each message, since it can change. */
export let messages: MessageAccess = publicAccess;

let wanted: boolean | undefined;
let proven: MessageAccess | undefined;
let trial: Promise<void> | undefined;

/**
 * Starts the short cut's self-test, unless it has run or is not wanted. It
 * never rejects, and resolves by the end of this turn even if the test hangs.
 */
export function tryShortCut(): Promise<void> {
  wanted ??= readEnv("TERCEL_SHORT_CUT") !== "off";
  if (!wanted || !IS_DENO) return Promise.resolve();
  return trial ??= new Promise((resolve) => {
    atTurnEnd({ onTurnEnd: resolve });
    runTrial().catch(ignore).then(resolve);
  });
}

async function runTrial(): Promise<void> {
  const candidate = createShortCut();
  await prove(candidate);
  proven = candidate;
  allowShortCut(wanted!);
}

export function allowShortCut(allowed: boolean): void {
  wanted = allowed;
  messages = allowed && proven ? proven : publicAccess;
}
