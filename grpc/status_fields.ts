/**
 * A call's status as trailer fields.
 *
 * @module
 */
import { EMPTY } from "../_internal/bytes.ts";
import { quote } from "../_internal/quote.ts";
import { type Field, type Fields, getField } from "../http/fields.ts";
import { escapeMatches } from "../url/internal.ts";
import { toUnpaddedBase64 } from "./_wire/base64.ts";
import { WireMessage, writeFields } from "./_wire/protobuf.ts";
import { type ErrorDetail, GrpcError } from "./errors.ts";
import { Metadata } from "./metadata.ts";
import { isStatus, Status } from "./status.ts";

const DETAILS = "grpc-status-details-bin";
const OK: Fields = [["grpc-status", "0"]];
// HTTP would trim a space at either end.
const UNSAFE = /[^\x20-\x24\x26-\x7e]+|^ | $/g;

/** Errors from another server. A handler that rethrows one must not leak its trailers. */
const received = new WeakSet<GrpcError>();

/** Percent-encodes text for `grpc-message`. */
export function encodeStatusMessage(text: string): string {
  return escapeMatches(text.toWellFormed(), UNSAFE);
}

/**
 * Decodes `grpc-message`. Text that is badly encoded is kept as it came.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { decodeStatusMessage } from "@tercel/net/grpc";
 *
 * assertEquals(decodeStatusMessage("caf%C3%A9"), "café");
 * assertEquals(decodeStatusMessage("100% full"), "100% full");
 * ```
 */
export function decodeStatusMessage(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The trailers that end a call: with this error, or without one as OK. */
export function encodeStatus(error?: GrpcError, trailers?: Metadata): Fields {
  if (error === undefined) {
    return trailers ? OK.concat(trailers.toFields()) : OK;
  }
  return encodeFailure(error, error.message, trailers);
}

/** The metadata to send with a status: the call's, and then the error's own. */
export function trailersWith(error?: GrpcError, trailers?: Metadata): Field[] {
  const fields = trailers?.toFields() ?? [];
  if (error === undefined || received.has(error)) return fields;
  return fields.concat(error.trailers.toFields());
}

/** Like {@linkcode encodeStatus}, with `message` in place of the error's own. */
export function encodeFailure(
  error: GrpcError,
  message: string,
  trailers?: Metadata,
): Fields {
  const { code, details } = error;
  let fields: Field[] = [["grpc-status", String(code)]];
  if (message) fields.push(["grpc-message", encodeStatusMessage(message)]);
  fields = fields.concat(trailersWith(error, trailers));
  if (details.length > 0) {
    // A google.rpc.Status.
    const bytes = writeFields(
      [1, code],
      [2, message],
      ...details.map(({ typeUrl, value }) =>
        [3, writeFields([1, typeUrl], [2, value])] as const
      ),
    );
    fields = fields.filter(([name]) => name !== DETAILS);
    fields.push([DETAILS, toUnpaddedBase64(bytes)]);
  }
  return fields;
}

/** The error that trailers carry, or nothing if their status is OK. */
export function decodeStatus(fields: Fields): GrpcError | undefined {
  const text = getField(fields, "grpc-status");
  if (text === "0") return undefined;
  const trailers = Metadata.fromFields(fields);
  const number = /^\d+$/.test(text ?? "") ? Number(text) : undefined;
  if (number === Status.OK) return undefined;
  const code = isStatus(number) ? number : Status.UNKNOWN;
  const message = getField(fields, "grpc-message");
  const error = new GrpcError(
    code,
    message !== undefined
      ? decodeStatusMessage(message)
      : code === number
      ? ""
      : `Cannot read grpc-status: it is ${
        text === undefined ? "missing" : quote(text)
      }`,
    { trailers, details: decodeDetails(code, trailers) },
  );
  received.add(error);
  return error;
}

/** Details that are malformed, or name another code, are ignored. */
function decodeDetails(code: Status, trailers: Metadata): ErrorDetail[] {
  try {
    const status = new WireMessage(trailers.getBinary(DETAILS) ?? EMPTY);
    if (status.integer(1) !== code) return [];
    return status.messages(3)
      .map((any) => ({
        typeUrl: any.text(1),
        value: (any.bytes(2) ?? EMPTY).slice(),
      }));
  } catch {
    return [];
  }
}
