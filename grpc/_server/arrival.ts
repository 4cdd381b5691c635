/**
 * What the head of a request says about a call, in any protocol.
 *
 * @module
 */
import { getField, splitTokens } from "../../http/fields.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import type { RequestHead } from "../../http/head.ts";
import { sharedConnection } from "../../http/internal.ts";
import { quote } from "../../_internal/quote.ts";
import { type Compression, parseCompression } from "../_wire/compression.ts";
import {
  acceptField,
  type ConnectQuery,
  parseConnectEncoding,
  parseConnectTimeout,
  VERSION_FIELD,
} from "../_wire/connect_head.ts";
import { type ContentType, parseEncoding } from "../call_head.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import { decodeTimeout } from "../timeout.ts";

/** A call as it arrived. */
export interface Arrival {
  readonly head: RequestHead;
  readonly info: HandlerInfo;
  /** Absent when the call was taken before any `Request` was made. */
  readonly request: Request | undefined;
}

/** How a call is carried. This much is enough to answer it with an error. */
export interface CallShape extends ContentType {
  /** Whether each body is one message without a frame: unary Connect. */
  readonly bare?: boolean;
  /** The parameters of a Connect GET. */
  readonly query?: ConnectQuery | undefined;
}

/**
 * A value that is the same for all calls of one connection, where it can carry
 * several. `Deno.serve` tells connections apart only by the caller's address.
 */
export function connectionOf(info: HandlerInfo): unknown {
  if (info.connection) return sharedConnection(info.connection);
  const address = info.remoteAddr;
  return address?.transport === "tcp"
    ? `${address.hostname} ${address.port}`
    : undefined;
}

/**
 * The milliseconds that the caller allows, or `Infinity`.
 *
 * @throws {GrpcError} If the field is malformed.
 */
export function readTimeout({ fields }: RequestHead, shape: CallShape): number {
  if (shape.protocol === "connect") return parseConnectTimeout(fields);
  const text = getField(fields, "grpc-timeout");
  return text === undefined ? Infinity : decodeTimeout(text);
}

/**
 * How the request's messages may be compressed.
 *
 * @throws {GrpcError} UNIMPLEMENTED, for a compression that is not supported.
 */
export function readCompression(
  head: RequestHead,
  { protocol, bare, query }: CallShape,
): Compression {
  const code = Status.UNIMPLEMENTED;
  if (protocol !== "connect") return parseEncoding(head, code);
  return query === undefined
    ? parseConnectEncoding(head.fields, !bare, code)
    : parseCompression(query.compression, code);
}

/**
 * A Connect call may leave its version out, as curl does.
 *
 * @throws {GrpcError} INVALID_ARGUMENT, if it names a version other than 1.
 */
export function checkConnectVersion(
  head: RequestHead,
  { query }: CallShape,
): void {
  const version = query ? query.version : getField(head.fields, VERSION_FIELD);
  if (version === undefined || version === (query ? "v1" : "1")) return;
  throw new GrpcError(
    Status.INVALID_ARGUMENT,
    `Cannot speak Connect version ${quote(version)}: only 1 is supported`,
  );
}

/** The `wanted` compression if the caller can inflate it, or else none. */
export function chooseCompression(
  head: RequestHead,
  { protocol, bare }: CallShape,
  ofRequest: Compression,
  wanted: Compression,
): Compression {
  const connect = protocol === "connect";
  if (wanted === "identity" || (!connect && wanted === ofRequest)) {
    return wanted;
  }
  const name = connect ? acceptField(!bare) : "grpc-accept-encoding";
  const accepted = getField(head.fields, name);
  if (accepted === undefined) return wanted === ofRequest ? wanted : "identity";
  // A browser or curl may give weights, where 0 is a refusal (RFC 9110 §12.4.2).
  const listed = splitTokens(accepted).some((token) =>
    token.split(";", 1)[0].trim() === wanted && !/;\s*q=0(\.0*)?$/.test(token)
  );
  return listed ? wanted : "identity";
}
