/**
 * What `url/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { type Input, inputFault } from "./_faults.ts";
export { escapeByte, escapeMatches } from "./_percent.ts";
