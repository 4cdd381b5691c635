/**
 * HTTP/1.0 and 1.1 (RFC 9112) in both roles: a state machine that does no I/O,
 * and sessions that run it on any byte stream.
 *
 * @module
 */
export { Http1ClientSession } from "./client_session.ts";
export { Http1Connection, type Http1State } from "./connection.ts";
export {
  type Http1DecoderOptions,
  Http1DecoderStream,
} from "./decoder_stream.ts";
export type { Http1Event, Http1Version } from "./events.ts";
export { Http1ServerSession } from "./server_session.ts";
