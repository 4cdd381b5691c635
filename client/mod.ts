/**
 * An HTTP/1.1 and HTTP/2 client with the signature of `fetch`, and what `fetch`
 * lacks: trailers, interim responses, tunnels, limits and any endpoint.
 *
 * @module
 */
export { Client } from "./client.ts";
export { TunnelError } from "./errors.ts";
export { httpProxy } from "./http_proxy.ts";
export type {
  ClientLimits,
  ClientOptions,
  FetchInit,
  ProxyOptions,
  RequestOptions,
  Tunnel,
  TunnelInit,
} from "./options.ts";
