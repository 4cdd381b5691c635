/**
 * What `task/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { interruptible } from "./_wait.ts";
