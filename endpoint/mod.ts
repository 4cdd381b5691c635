/**
 * Where bytes come from. An endpoint is a value that says where: it can bind,
 * accept and connect, over TCP, Unix sockets, TLS or memory.
 *
 * @module
 */
export type {
  Address,
  ByteStream,
  Connection,
  ConnectionInfo,
  MemoryAddress,
  PeerCertificate,
  TlsInfo,
  Transport,
} from "../_internal/connection.ts";
export { createConnection } from "../_internal/create_connection.ts";
export type { NetAddr, UnixAddr, VsockAddr } from "../_runtime/address.ts";
export { composite } from "./composite.ts";
export type {
  AcceptWrapper,
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";
export { TlsError } from "./errors.ts";
export { existing } from "./existing.ts";
export { memory, memoryPair } from "./memory.ts";
export { Named, named } from "./named.ts";
export { onClose } from "./on_close.ts";
export { parseEndpoint, type ParseEndpointOptions } from "./parse_endpoint.ts";
export {
  proxyProtocol,
  ProxyProtocolError,
  type ProxyProtocolOptions,
} from "./proxy_protocol.ts";
export { tcp, type TcpOptions } from "./tcp.ts";
export { tls, type TlsEndpoint } from "./tls.ts";
export type {
  ClientAuth,
  TlsCredentials,
  TlsKeyPair,
  TlsOptions,
} from "./tls_options.ts";
export { toConnection } from "./to_connection.ts";
export { unix, type UnixOptions } from "./unix.ts";
