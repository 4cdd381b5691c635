/**
 * What `middleware/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { checkPreconditions } from "./_common/preconditions.ts";
export { createCompress, isCompressible } from "./compress.ts";
