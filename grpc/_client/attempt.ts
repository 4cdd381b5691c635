import { InflationAccount } from "../../_internal/inflation_account.ts";
import type { ClientExchange } from "../../http/exchange.ts";
import type { Fields } from "../../http/fields.ts";
import type { RequestHead, ResponseHead } from "../../http/head.ts";
import { sharedConnection } from "../../http/internal.ts";
import type { Compression } from "../_wire/compression.ts";
import type { MessageReader } from "../_wire/message_reader.ts";
import type { CallPolicy } from "./call_policy.ts";
import type { CallState } from "./call_state.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import type { Picker } from "./picker.ts";

/** What it takes to send a call once. */
export interface Attempt {
  readonly settings: ChannelSettings;
  readonly protocol: Protocol;
  readonly picker: Picker;
  readonly state: CallState;
  readonly policy: CallPolicy;
  /** The call's own `authority` option. */
  readonly authority: string | undefined;
  /** Whether it is the channel's own call, which must not keep it busy. */
  readonly background: boolean;
  /** The whole request, unless it is a stream. */
  readonly body: Uint8Array | undefined;
  /** Called synchronously when the stream opens. */
  opened(exchange: ClientExchange): void;
}

/** The start of an attempt's response, in the same form for every protocol. */
export interface Reply {
  /** The metadata to give as headers, if the response has any. */
  readonly headers: Fields | undefined;
  /**
   * Absent if the response is nothing but a status. Only such a response leaves
   * the call free to be sent again.
   */
  readonly reader: MessageReader | undefined;
  /** The status and trailers as gRPC's fields, if the head already has them. */
  readonly trailers: Fields | undefined;
}

/** The parts of a request's head that depend on the connection and the time. */
export interface Addressing {
  readonly scheme: string;
  readonly authority: string;
  readonly path: string;
  /** The milliseconds left, or `Infinity`. */
  readonly timeout: number;
}

/** What differs between gRPC and Connect. */
export interface Protocol {
  /** A serialised request message as it goes in the body. */
  encode(bytes: Uint8Array, attempt: Attempt): Uint8Array;
  /** The head of a GET holds the message, and no body follows it. */
  formatHead(attempt: Attempt, addressing: Addressing): RequestHead;
  /** @throws {GrpcError} If the response is not one of this protocol. */
  readHead(
    attempt: Attempt,
    exchange: ClientExchange,
    head: ResponseHead,
  ): Reply | Promise<Reply>;
}

/** The account for a response's messages, if they can be compressed. */
export function inflationAccount(
  { settings }: Attempt,
  exchange: ClientExchange,
  compression: Compression,
): InflationAccount | undefined {
  if (compression === "identity") return undefined;
  return new InflationAccount(sharedConnection(exchange), settings);
}

/** The name of the messages' format, or `""` if nothing names one. */
export function formatOf({ state, settings }: Attempt): string {
  return state.method.request.format ?? settings.format ?? "";
}
