/**
 * How the Connect protocol ends a call: a JSON error under an HTTP status for a
 * unary call, and a JSON end-of-stream message for a streaming one.
 *
 * Both are read into the trailer fields that gRPC would have sent, so a client
 * finishes a call in one way, with `decodeStatus`, whatever the protocol.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";
import {
  type Field,
  type Fields,
  isFieldValue,
  isToken,
} from "../../http/fields.ts";
import { type ErrorDetail, GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status, statusFromHttp } from "../status.ts";
import { encodeStatus } from "../status_fields.ts";
import { fromBase64, toUnpaddedBase64 } from "./base64.ts";
import { encodeText, isObject } from "./json.ts";

/** The most bytes of JSON in an error or an end-of-stream message. */
export const MAX_CONNECT_STATUS = 256 * 1024;

/** By status code: its name in Connect, and the HTTP status of a unary call. */
const CODES: readonly (readonly [string, number])[] = [
  ["ok", 200],
  ["canceled", 499],
  ["unknown", 500],
  ["invalid_argument", 400],
  ["deadline_exceeded", 504],
  ["not_found", 404],
  ["already_exists", 409],
  ["permission_denied", 403],
  ["resource_exhausted", 429],
  ["failed_precondition", 400],
  ["aborted", 409],
  ["out_of_range", 400],
  ["unimplemented", 501],
  ["internal", 500],
  ["unavailable", 503],
  ["data_loss", 500],
  ["unauthenticated", 401],
];

const decoder = new TextDecoder();

/** What an error tells the peer. */
export type ErrorContent = Pick<GrpcError, "code" | "message" | "details">;

/** The HTTP status of a unary call that ends with this code. */
export function httpStatusOf(code: Status): number {
  return CODES[code][1];
}

/** The body of a unary call that failed. */
export function encodeConnectError(
  error: ErrorContent,
): Uint8Array<ArrayBuffer> {
  return encodeText(JSON.stringify(errorToJson(error)));
}

/** The payload of the last frame of a streaming response. */
export function encodeEndStream(
  error: ErrorContent | undefined,
  trailers: Fields,
): Uint8Array {
  const metadata: Record<string, string[]> = Object.create(null);
  for (const [name, value] of trailers) (metadata[name] ??= []).push(value);
  return encodeText(JSON.stringify({
    error: error && errorToJson(error),
    metadata: trailers.length > 0 ? metadata : undefined,
  }));
}

/**
 * The status fields for a unary response that is not HTTP 200. Where the body
 * is missing or names no code, the code follows from the HTTP status.
 */
export function decodeConnectError(
  httpStatus: number,
  body: Uint8Array | undefined,
): Fields {
  const code = statusFromHttp(httpStatus);
  const json = body && parseObject(body);
  const message = `Cannot read response: it is HTTP ${httpStatus}` +
    (body?.length ? ` with the body ${quote(body)}` : "");
  return encodeStatus(errorFromJson(json ?? {}, code, message));
}

/**
 * The status and metadata of an end-of-stream message, as trailer fields.
 *
 * @throws {GrpcError} INTERNAL, if it is malformed.
 */
export function decodeEndStream(bytes: Uint8Array): Fields {
  const malformed = () =>
    new GrpcError(
      Status.INTERNAL,
      `Cannot read the end of the stream: ${quote(bytes)} is malformed`,
    );
  const json = parseObject(bytes);
  const { error = null, metadata = null } = json ?? {};
  if (json === undefined) throw malformed();
  if (error !== null && !isObject(error)) throw malformed();
  if (metadata !== null && !isObject(metadata)) throw malformed();
  const fields: Field[] = [];
  for (const [name, values] of Object.entries(metadata ?? {})) {
    if (!isToken(name) || !Array.isArray(values)) throw malformed();
    for (const value of values) {
      if (typeof value !== "string") throw malformed();
      // JSON can hold text that no HTTP field can. It must not hide the status.
      if (isFieldValue(value)) fields.push([name.toLowerCase(), value]);
    }
  }
  return encodeStatus(
    error === null ? undefined : errorFromJson(error, Status.UNKNOWN, ""),
  ).concat(Metadata.fromFields(fields).toFields());
}

function errorToJson({ code, message, details }: ErrorContent): unknown {
  return {
    code: CODES[code][0],
    message: message.toWellFormed() || undefined,
    details: details.length === 0 ? undefined : details.map((detail) => ({
      type: detail.typeUrl.slice(detail.typeUrl.lastIndexOf("/") + 1),
      value: toUnpaddedBase64(detail.value),
    })),
  };
}

/** Whatever is missing or broken falls back, so that it hides nothing else. */
function errorFromJson(
  { code, message, details }: Record<string, unknown>,
  fallbackCode: Status,
  fallbackMessage: string,
): GrpcError {
  const number = CODES.findIndex(([name]) => name === code);
  const known = number > Status.OK;
  return new GrpcError(
    known ? number as Status : fallbackCode,
    typeof message === "string" ? message : known ? "" : fallbackMessage,
    { details: Array.isArray(details) ? details.flatMap(detailFromJson) : [] },
  );
}

function detailFromJson(json: unknown): ErrorDetail[] {
  const { type, value } = isObject(json) ? json : {} as Record<string, unknown>;
  const bytes = typeof value === "string" ? fromBase64(value) : undefined;
  if (typeof type !== "string" || bytes === undefined) return [];
  return [{ typeUrl: `type.googleapis.com/${type}`, value: bytes }];
}

function parseObject(bytes: Uint8Array): Record<string, unknown> | undefined {
  try {
    const json = JSON.parse(decoder.decode(bytes));
    return isObject(json) ? json : undefined;
  } catch {
    return undefined;
  }
}
