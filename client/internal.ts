/**
 * What `client/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { dial } from "./_dial.ts";
export { proxyEndpoint } from "./_proxy/proxy.ts";
