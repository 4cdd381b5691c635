/**
 * What all versions of HTTP share: fields, heads, trailers, the exchange, the
 * handler types, errors and limits.
 *
 * @module
 */
export { type BodyReader, receiveBody, sendBody } from "./body.ts";
export {
  InterruptedError,
  type Interruption,
  ProtocolError,
  StateError,
} from "./errors.ts";
export type {
  ClientExchange,
  ClientSession,
  Exchange,
  ServerExchange,
  Session,
} from "./exchange.ts";
export {
  type Field,
  type Fields,
  getField,
  isConnectionField,
  isFieldValue,
  isToken,
  splitTokens,
  toFields,
  toHeaders,
} from "./fields.ts";
export type {
  Handler,
  HandlerHooks,
  HandlerInfo,
  ServeInfo,
} from "./handler.ts";
export type { HttpVersion, RequestHead, ResponseHead } from "./head.ts";
export { DEFAULT_LIMITS, type Limits } from "./limits.ts";
export type {
  ServerSessionOptions,
  SessionOptions,
} from "./session_options.ts";
export {
  canTakeOver,
  copyRequest,
  type TakeOver,
  takeOver,
} from "./take_over.ts";
export {
  carryTrailers,
  readTrailers,
  type TrailersInit,
  withTrailers,
} from "./trailers.ts";
export { setShortCut, usesShortCut } from "./short_cut.ts";
