/**
 * Tercel: HTTP/1.1, HTTP/2, WebSocket and gRPC for ordinary
 * `(Request) => Response` handlers. The everyday names are here, and each
 * module is a namespace.
 *
 * @module
 */
export * as endpoint from "./endpoint/mod.ts";
export * as http from "./http/mod.ts";
export * as http1 from "./http1/mod.ts";
export * as http2 from "./http2/mod.ts";
export * as parser from "./parser/mod.ts";
export * as server from "./server/mod.ts";
export * as task from "./task/mod.ts";
export * as url from "./url/mod.ts";

export { composite, named, tcp, tls, unix } from "./endpoint/mod.ts";
export { readTrailers, withTrailers } from "./http/mod.ts";
export { serve } from "./server/mod.ts";
