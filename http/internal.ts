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
  markRequestBody,
} from "./_message/client_fault.ts";
export { urlCredentials } from "./_credentials.ts";
export { dateField } from "./_date.ts";
export { type ExchangeState, NO_FIELDS, type Wire } from "./_exchange/state.ts";
export { memoryAccount, shareBudget } from "./_exchange/memory.ts";
export { HeaderLimitError } from "./_exchange/header_limit_error.ts";
export { isFixed } from "./_message/fixed_body.ts";
export { Link, type LinkOwner, TIME_SLICE } from "./_link.ts";
export { IDEMPOTENT_METHODS } from "./_methods.ts";
export { refusal } from "./_refusal.ts";
export {
  correctCoding,
  responseFields,
  undoableCoding,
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
export {
  getTrailerSource,
  type TrailerSource,
} from "./_message/trailer_store.ts";
