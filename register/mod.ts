/**
 * Makes `Deno.serve` and `Deno.upgradeWebSocket` Tercel's, so that a program
 * and its frameworks run on Tercel unchanged. Import it before anything else,
 * or give it to `deno run --preload`. It is the only module that changes a
 * global. On Node and Bun it does nothing.
 *
 * ```ts ignore
 * import "@tercel/net/register";
 *
 * Deno.serve(() => new Response("Hello from Tercel"));
 * ```
 *
 * @module
 */
import { replaceBuiltIns } from "../_runtime/globals.ts";
import { upgradeLikeDeno } from "../websocket/internal.ts";
import { serve } from "./_serve.ts";

replaceBuiltIns({ serve, upgradeWebSocket: upgradeLikeDeno });
