/**
 * Method paths, content types and the headers that start a call.
 *
 * @module
 */
import { type Field, getField } from "../http/fields.ts";
import type { RequestHead } from "../http/head.ts";
import {
  ACCEPTED,
  type Compression,
  parseCompression,
} from "./_wire/compression.ts";
import { formatConnectHead } from "./_wire/connect_head.ts";
import { GrpcError } from "./errors.ts";
import type { Metadata } from "./metadata.ts";
import { Status } from "./status.ts";
import { decodeTimeout, encodeTimeout } from "./timeout.ts";

/** gRPC itself, gRPC-Web in its binary or base64 form, or Connect. */
export type GrpcProtocol = "grpc" | "grpc-web" | "grpc-web-text" | "connect";

/** What a `content-type` says. */
export interface ContentType {
  /** How the call is carried. */
  readonly protocol: GrpcProtocol;
  /** How messages are serialised, such as `proto`. Empty if it does not say. */
  readonly format: string;
}

/** What the headers of a call say, other than its metadata. */
export interface CallHead extends ContentType {
  /** Such as `/demo.Echo/Say`. */
  readonly path: string;
  /** Milliseconds, or `Infinity`. */
  readonly timeout: number;
  /** How the request's messages may be compressed. */
  readonly compression: Compression;
}

/**
 * What {@linkcode formatCallHead} takes. By default the call is native gRPC, with
 * no format, timeout, compression or metadata.
 */
export interface CallHeadInit extends Partial<CallHead> {
  /** Such as `/demo.Echo/Say`. */
  readonly path: string;
  /** `http` or `https`. */
  readonly scheme: string;
  /** The host and port. */
  readonly authority: string;
  /** The caller's metadata. */
  readonly metadata?: Metadata | undefined;
}

const PATH = /^\/([^\0-\x20/?#\x7f-\uffff]+)\/([^\0-\x20/?#\x7f-\uffff]+)$/;
const CONTENT_TYPE =
  /^application\/(grpc(?:-web(?:-text)?)?)(?:\+([\w.-]+))?[ \t]*(?:;|$)/;
const PLAIN: ContentType = { protocol: "grpc", format: "" };
const TE: Field = ["te", "trailers"];
const USER_AGENT: Field = ["user-agent", "grpc-deno-tercel"];
const WEB: Field = ["x-grpc-web", "1"];

/** Tells the peer which compressions we can inflate. */
export const ACCEPT_ENCODING: Field = ["grpc-accept-encoding", ACCEPTED];

/**
 * The path of a method, such as `/demo.Echo/Say`.
 *
 * @throws {TypeError} If a name is empty, or holds what a path segment cannot.
 */
export function formatMethodPath(service: string, name: string): string {
  const path = `/${service}/${name}`;
  if (PATH.test(path)) return path;
  throw new TypeError(
    `Cannot name a method ${JSON.stringify(path)}: it is not /service/method`,
  );
}

/** The service and method that a path names, if it has that form. */
export function parseMethodPath(
  path: string,
): { service: string; name: string } | undefined {
  const match = PATH.exec(path);
  return match === null ? undefined : { service: match[1], name: match[2] };
}

/** What a `content-type` says, if it is one of gRPC's or gRPC-Web's. */
export function parseContentType(
  value: string | null | undefined,
): ContentType | undefined {
  if (value === "application/grpc") return PLAIN;
  const match = value ? CONTENT_TYPE.exec(value.toLowerCase()) : null;
  if (match === null) return undefined;
  return { protocol: match[1] as GrpcProtocol, format: match[2] ?? "" };
}

/** The inverse of {@linkcode parseContentType}. */
export function formatContentType({ protocol, format }: ContentType): string {
  if (format !== "") return `application/${protocol}+${format}`;
  return protocol === "grpc" ? "application/grpc" : `application/${protocol}`;
}

/**
 * The request head that starts a call. For `"connect"` it is the head of a
 * streaming call.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { formatCallHead, parseCallHead } from "@tercel/net/grpc";
 *
 * const head = formatCallHead({
 *   scheme: "https",
 *   authority: "example.com",
 *   path: "/demo.Echo/Say",
 *   timeout: 250,
 * });
 * assertEquals(parseCallHead(head).timeout, 250);
 * ```
 *
 * @throws {RangeError} If the timeout of a gRPC or gRPC-Web call is not above 0.
 */
export function formatCallHead(init: CallHeadInit): RequestHead {
  const { scheme, authority, path, metadata } = init;
  const { protocol = "grpc", format = "" } = init;
  if (protocol === "connect") {
    return formatConnectHead({
      ...init,
      streaming: true,
      format: format || "proto",
    });
  }
  const { timeout = Infinity, compression = "identity" } = init;
  const type = formatContentType({ protocol, format });
  const fields: Field[] = [];
  if (timeout !== Infinity) {
    fields.push(["grpc-timeout", encodeTimeout(timeout)]);
  }
  fields.push(["content-type", type], ACCEPT_ENCODING);
  if (protocol === "grpc") fields.push(TE);
  else fields.push(WEB, ["accept", type]);
  if (compression !== "identity") fields.push(["grpc-encoding", compression]);
  if (!metadata?.has("user-agent")) fields.push(USER_AGENT);
  if (metadata !== undefined) fields.push(...metadata.toFields());
  return { method: "POST", scheme, authority, path, fields };
}

/**
 * Reads the head of a gRPC or gRPC-Web call. `Metadata.fromFields` gives the rest.
 *
 * @throws {GrpcError} If it is malformed, with the status to answer with.
 */
export function parseCallHead(head: RequestHead): CallHead {
  const { method, path, fields } = head;
  const type = parseContentType(getField(fields, "content-type"));
  if (type === undefined || method !== "POST") {
    throw new GrpcError(
      Status.INTERNAL,
      "Cannot serve the call: it must be a POST of application/grpc",
    );
  }
  const timeout = getField(fields, "grpc-timeout");
  return {
    protocol: type.protocol,
    format: type.format,
    path,
    timeout: timeout === undefined ? Infinity : decodeTimeout(timeout),
    compression: parseEncoding(head, Status.UNIMPLEMENTED),
  };
}

/**
 * The peer's `grpc-encoding`.
 *
 * @throws {GrpcError} Of this code, for a compression that is not supported.
 */
export function parseEncoding(
  { fields }: Pick<RequestHead, "fields">,
  code: Status,
): Compression {
  return parseCompression(getField(fields, "grpc-encoding"), code);
}
