/**
 * What `server/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { createRequest } from "./_request.ts";
export type { AnyOptions } from "./_site.ts";
export { readArguments, startNow } from "./_start.ts";
