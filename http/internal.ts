/**
 * What `http/` offers to other modules and not to users. It is no subpath
 * export, so it can change freely.
 *
 * @module
 */
export { ClientExchangeState, type ClientWire } from "./_exchange/client.ts";
export {
  type ClientFault,
  clientFault,
  noteExchange,
} from "./_message/client_fault.ts";
export { identityHeaders, noteCopy } from "./_message/copies.ts";
export {
  type Derivation,
  deriveRequest,
  newRequest,
} from "./_message/derive.ts";
export { type Hidden, hidden } from "./_message/hidden.ts";
export { Relay } from "./_message/relay.ts";
export { urlCredentials } from "./_credentials.ts";
export { dateField, isOwnDate } from "./_date.ts";
export {
  type ExchangeState,
  MAX_LENT,
  NO_FIELDS,
  type Wire,
} from "./_exchange/state.ts";
export {
  inflationPace,
  memoryAccount,
  peerHeaderLimit,
  shareConnection,
  sharedConnection,
} from "./_exchange/shared_connection.ts";
export { HeaderLimitError } from "./_exchange/header_limit_error.ts";
export { lastReadAt, Link, type LinkOwner, TIME_SLICE } from "./_link.ts";
export { getTrailerSource, isFixed, mayBeFixed } from "./_message/bodies.ts";
export { forgetText, traceBody } from "./_message/traced_body.ts";
export { streamLengths } from "./_message/stream_lengths.ts";
export { allowByob } from "./_message/whole_body.ts";
export { IDEMPOTENT_METHODS } from "./_methods.ts";
export {
  callKeepingContext,
  CONTEXT_HOLDER,
  type ContextHolder,
  inRequestContext,
  keepContext,
} from "./_request_context.ts";
export { refusal } from "./_refusal.ts";
export {
  correctCoding,
  doubtfulCoding,
  isFetched,
  responseFields,
  withoutLength,
} from "./_message/response_fields.ts";
export {
  opensTunnel,
  ServerExchangeState,
  type ServerWire,
} from "./_exchange/server.ts";
export { reasonPhrase } from "./_status.ts";
export {
  type TakeOverOffer,
  takeOverOffers,
} from "./_message/take_over_store.ts";
export type { TrailerSource } from "./_message/trailer_store.ts";
export { receiveByteStream } from "./body.ts";
export type {
  IncomingBody,
  Message,
  RequestSource,
  WholeBody,
} from "./_message/access.ts";
export { messages, tryShortCut } from "./_message/chosen_access.ts";
export { BodySizeError } from "./_exchange/body_size_error.ts";
