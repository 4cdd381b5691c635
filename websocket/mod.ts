/**
 * WebSocket in both roles, over HTTP/1.1 and HTTP/2, with backpressure and
 * compression (RFC 6455, 7692 and 8441).
 *
 * @module
 */
export type { InflationLimits } from "../_internal/inflation_account.ts";
export { broadcast } from "./broadcast.ts";
export {
  CloseCode,
  type CloseInfo,
  type CloseStatus,
  decodeClose,
  encodeClose,
} from "./close.ts";
export {
  connectWebSocket,
  type ConnectWebSocketOptions,
  type WebSocketClient,
} from "./connect.ts";
export { type DeflateOptions, perMessageDeflate } from "./deflate.ts";
export { WebSocketError, type WebSocketErrorKind } from "./errors.ts";
export type {
  ActiveExtension,
  Extension,
  ExtensionContext,
  ExtensionParameters,
  IncomingPayload,
  MessageReader,
  MessageWriter,
  OutgoingPayload,
} from "./extension.ts";
export {
  type DecodedFrame,
  decodeFrame,
  encodeFrame,
  type Frame,
  type FrameInit,
  Opcode,
  type Role,
  Rsv,
} from "./frame.ts";
export {
  FrameDecoderStream,
  FrameEncoderStream,
  Framer,
  type FramerOptions,
} from "./framer.ts";
export {
  type Message,
  type MessageData,
  type OutgoingMessage,
  PreparedMessage,
} from "./message.ts";
export { openWebSocket, type OpenWebSocketOptions } from "./open.ts";
export type { OriginPolicy } from "./origin.ts";
export type {
  SendOptions,
  ShutdownOptions,
  WebSocketConnection,
  WebSocketOptions,
  WebSocketState,
} from "./socket.ts";
export {
  toStandardWebSocket,
  upgradeStandardWebSocket,
  type UpgradeStandardWebSocketOptions,
} from "./standard.ts";
export {
  upgradeWebSocket,
  type UpgradeWebSocketOptions,
  type WebSocketUpgrade,
} from "./upgrade.ts";
