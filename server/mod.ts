/**
 * Serves `(Request) => Response` handlers over HTTP/1.1 and HTTP/2.
 *
 * @module
 */
export type {
  ConnectRequest,
  ProtocolOptions,
  ServeEndpointOptions,
  ServeHandler,
  ServeOptions,
  ServeTcpOptions,
  ServeUnixOptions,
} from "./options.ts";
export { serve } from "./serve.ts";
export type { ConnectionCounts, ListeningServer, Server } from "./server.ts";
