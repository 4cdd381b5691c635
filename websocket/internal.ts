/**
 * What other modules need of this one, and users do not.
 *
 * @module
 */
export { upgradeLikeDeno } from "./_standard/like_deno.ts";
export { wrappedSockets } from "./_standard/wrapped.ts";
