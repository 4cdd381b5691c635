/**
 * The heads of the Connect protocol. A unary call is a plain HTTP request whose
 * body, or for a GET whose query, is the message. A streaming call has frames
 * like gRPC's, and its own names for the compression fields.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";
import { type Field, type Fields, getField } from "../../http/fields.ts";
import type { RequestHead } from "../../http/head.ts";
import { GrpcError } from "../errors.ts";
import type { Metadata } from "../metadata.ts";
import { Status } from "../status.ts";
import { fromBase64, toBase64Url } from "./base64.ts";
import { type Compression, parseCompression } from "./compression.ts";

export const VERSION_FIELD = "connect-protocol-version";
export const TIMEOUT_FIELD = "connect-timeout-ms";
/** Before the name of each trailer among the headers of a unary response. */
export const TRAILER_PREFIX = "trailer-";

const VERSION: Field = [VERSION_FIELD, "1"];
const USER_AGENT: Field = ["user-agent", "connect-tercel"];
const CONTENT_TYPE = /^application\/(connect\+)?([\w.-]+)[ \t]*(?:;|$)/;
const TIMEOUT = /^\d{1,10}$/;
const MAX_TIMEOUT = 9_999_999_999;
const UNARY_JSON: ConnectType = { streaming: false, format: "json" };
const UNARY_PROTO: ConnectType = { streaming: false, format: "proto" };

/** What a Connect `content-type` says. */
export interface ConnectType {
  /** Whether the body has frames, as for every method that is not unary. */
  readonly streaming: boolean;
  /** How messages are serialised, such as `proto` or `json`. */
  readonly format: string;
}

/** What {@linkcode formatConnectHead} takes. */
export interface ConnectHeadInit extends ConnectType {
  readonly scheme: string;
  readonly authority: string;
  readonly path: string;
  /** Milliseconds. Default `Infinity`. */
  readonly timeout?: number | undefined;
  /** Unary: how the message is compressed. Streaming: how frames may be. */
  readonly compression?: Compression | undefined;
  readonly metadata?: Metadata | undefined;
  /** Makes it a GET with this message, already compressed, in its query. */
  readonly query?: Uint8Array | undefined;
}

/** The parameters of a GET, still as text. */
export interface ConnectQuery {
  readonly format: string;
  readonly compression: string | undefined;
  readonly version: string | undefined;
  readonly message: string | undefined;
  readonly base64: boolean;
}

/** Reads any `application/<name>`: the caller decides if it knows the format. */
export function parseConnectType(
  value: string | null | undefined,
): ConnectType | undefined {
  if (value === "application/json") return UNARY_JSON;
  if (value === "application/proto") return UNARY_PROTO;
  const match = value ? CONTENT_TYPE.exec(value.toLowerCase()) : null;
  if (match === null) return undefined;
  return { streaming: match[1] !== undefined, format: match[2] };
}

export function formatConnectType({ streaming, format }: ConnectType): string {
  if (streaming) return `application/connect+${format}`;
  return format === "json" ? "application/json" : `application/${format}`;
}

/** The field that says how a body or its frames are compressed. */
export function encodingField(streaming: boolean): string {
  return streaming ? "connect-content-encoding" : "content-encoding";
}

/** The field that lists what its sender can inflate. */
export function acceptField(streaming: boolean): string {
  return streaming ? "connect-accept-encoding" : "accept-encoding";
}

/**
 * How the peer's body or frames are compressed.
 *
 * @throws {GrpcError} Of this code, for a compression that is not supported.
 */
export function parseConnectEncoding(
  fields: Fields,
  streaming: boolean,
  code: Status,
): Compression {
  const name = getField(fields, encodingField(streaming));
  return parseCompression(name?.toLowerCase(), code);
}

/**
 * The milliseconds that a request allows, or `Infinity`.
 *
 * @throws {GrpcError} INVALID_ARGUMENT, if the field is malformed.
 */
export function parseConnectTimeout(fields: Fields): number {
  const text = getField(fields, TIMEOUT_FIELD);
  if (text === undefined) return Infinity;
  if (TIMEOUT.test(text)) return Number(text);
  throw new GrpcError(
    Status.INVALID_ARGUMENT,
    `Cannot read ${TIMEOUT_FIELD} ${quote(text)}: it must be 1 to 10 digits`,
  );
}

/** The request head that starts a call. The caller adds any `content-length`. */
export function formatConnectHead(init: ConnectHeadInit): RequestHead {
  const { scheme, authority, streaming, metadata, query } = init;
  const { timeout = Infinity, compression = "identity" } = init;
  const accept = acceptField(streaming);
  const fields: Field[] = [[accept, "gzip,deflate"]];
  if (query === undefined) {
    fields.push(["content-type", formatConnectType(init)], VERSION);
    if (compression !== "identity") {
      fields.push([encodingField(streaming), compression]);
    }
  }
  // A timeout too long for ten digits is as good as none.
  if (timeout <= MAX_TIMEOUT) {
    fields.push([TIMEOUT_FIELD, String(Math.max(1, Math.ceil(timeout)))]);
  }
  if (!metadata?.has("user-agent")) fields.push(USER_AGENT);
  for (const field of metadata?.toFields() ?? []) {
    // Forwarded metadata must not ask for a compression that we cannot read.
    if (field[0] !== accept) fields.push(field);
  }
  if (query === undefined) {
    return { method: "POST", scheme, authority, path: init.path, fields };
  }
  const path = `${init.path}?${formatQuery(query, init.format, compression)}`;
  return { method: "GET", scheme, authority, path, fields };
}

/** In the order that the protocol gives, so that shared caches get hits. */
function formatQuery(
  message: Uint8Array,
  format: string,
  compression: Compression,
): string {
  const plain = compression === "identity";
  const text = plain && format === "json";
  return "connect=v1" + (text ? "" : "&base64=1") +
    (plain ? "" : `&compression=${compression}`) +
    `&encoding=${encodeURIComponent(format)}&message=` +
    (text
      ? encodeURIComponent(new TextDecoder().decode(message))
      : toBase64Url(message));
}

/** Reads the query of a GET, or gives nothing if it names no `encoding`. */
export function parseConnectQuery(query: string): ConnectQuery | undefined {
  const parameters = new URLSearchParams(query);
  const format = parameters.get("encoding");
  if (format === null) return undefined;
  return {
    format,
    compression: parameters.get("compression") ?? undefined,
    version: parameters.get("connect") ?? undefined,
    message: parameters.get("message") ?? undefined,
    base64: parameters.get("base64") === "1",
  };
}

/**
 * The message of a GET, still compressed.
 *
 * @throws {GrpcError} INVALID_ARGUMENT, if it is missing or is bad base64.
 */
export function queryMessage({ message, base64 }: ConnectQuery): Uint8Array {
  const bytes = message === undefined
    ? undefined
    : base64
    ? fromBase64(message)
    : new TextEncoder().encode(message);
  if (bytes !== undefined) return bytes;
  throw new GrpcError(
    Status.INVALID_ARGUMENT,
    `Cannot read the query: its message ${
      message === undefined ? "is missing" : `${quote(message)} is not base64`
    }`,
  );
}

/** Separates the fields of a unary response into its headers and trailers. */
export function splitUnaryFields(
  fields: Fields,
): { headers: Field[]; trailers: Field[] } {
  const headers: Field[] = [];
  const trailers: Field[] = [];
  for (const field of fields) {
    const [name, value] = field;
    if (!name.startsWith(TRAILER_PREFIX)) headers.push(field);
    // Connect's status is never a field, so these must not pass for it.
    else if (!/^trailer-grpc-(status|message)$/.test(name)) {
      trailers.push([name.slice(TRAILER_PREFIX.length), value]);
    }
  }
  return { headers, trailers };
}
