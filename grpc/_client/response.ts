/**
 * What a client makes of a response's head, and of an exchange that broke.
 *
 * @module
 */
import { toError } from "../../_internal/async.ts";
import { InterruptedError, ProtocolError } from "../../http/errors.ts";
import { getField } from "../../http/fields.ts";
import type { ResponseHead } from "../../http/head.ts";
import type { BodyFormat } from "../_wire/message_reader.ts";
import {
  type GrpcProtocol,
  parseContentType,
  parseEncoding,
} from "../call_head.ts";
import { GrpcError } from "../errors.ts";
import { Metadata } from "../metadata.ts";
import { Status, statusFromHttp, statusFromReset } from "../status.ts";
import { decodeStatus } from "../status_fields.ts";

/**
 * How to read the body.
 *
 * @throws {GrpcError} If the head is not that of a gRPC response.
 */
export function checkResponse(
  head: ResponseHead,
  protocol: GrpcProtocol,
  format: string | undefined,
  limit: number,
): BodyFormat {
  const { status, fields } = head;
  const text = getField(fields, "content-type");
  const type = parseContentType(text);
  const web = protocol !== "grpc";
  if (status !== 200 || !type || (type.protocol !== "grpc") !== web) {
    const told = getField(fields, "grpc-status") && decodeStatus(fields);
    throw told || new GrpcError(
      statusFromHttp(status),
      `Cannot read response: it is HTTP ${status} of ${text ?? "no type"}`,
      { trailers: Metadata.fromFields(fields) },
    );
  }
  if (type.format && format && type.format !== format) {
    throw new GrpcError(
      Status.INTERNAL,
      `Cannot read response: its messages are ${type.format}, not ${format}`,
    );
  }
  return {
    compression: parseEncoding(head, Status.INTERNAL),
    limit,
    text: type.protocol === "grpc-web-text",
    trailers: web,
  };
}

/** The status for what an exchange failed with. */
export function transportFailure(thrown: unknown): GrpcError {
  if (thrown instanceof GrpcError) return thrown;
  const cause = toError(thrown);
  const code = cause instanceof InterruptedError && cause.kind === "reset"
    ? statusFromReset(cause.code ?? 0)
    : cause instanceof ProtocolError
    ? Status.INTERNAL
    : Status.UNAVAILABLE;
  return new GrpcError(code, cause.message, { cause });
}

/** Whether the server says that it never processed the call. */
export function isUnprocessed({ cause }: GrpcError): boolean {
  return cause instanceof InterruptedError && cause.kind === "refused";
}
