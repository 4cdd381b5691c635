/**
 * Names and values from OpenTelemetry's semantic conventions for HTTP and gRPC.
 *
 * @module
 */
import type { HandlerInfo } from "../../http/handler.ts";

/** Attributes of a span or a measurement. */
export type Attributes = Record<string, string | number | undefined>;

const METHODS = new Set(
  "CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "),
);
const SIGNATURES =
  /(?<=[?&](?:AWSAccessKeyId|Signature|sig|X-Goog-Signature|X-Amz-(?:Signature|Credential|Security-Token))=)[^&]*/g;

/** What a gRPC client makes of an HTTP status that has no `grpc-status`. */
const GRPC_OF_HTTP: Record<number, string> = {
  400: "INTERNAL",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "UNIMPLEMENTED",
  429: "UNAVAILABLE",
  502: "UNAVAILABLE",
  503: "UNAVAILABLE",
  504: "UNAVAILABLE",
};
/** The statuses that fail a server's span. The others are the caller's fault. */
const GRPC_SERVER_ERRORS = [
  "UNKNOWN",
  "DEADLINE_EXCEEDED",
  "UNIMPLEMENTED",
  "INTERNAL",
  "UNAVAILABLE",
  "DATA_LOSS",
];

/** The bounds that the conventions advise for durations, in seconds. */
export const BUCKETS: readonly number[] = [
  ...[0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25],
  ...[0.5, 0.75, 1, 2.5, 5, 7.5, 10],
];

/** A method that a client made up must not make a new time series. */
export function knownMethod(method: string): string {
  return METHODS.has(method) ? method : "_OTHER";
}

/** The status of a call whose response has no `grpc-status`. */
export function grpcStatusOfHttp(httpStatus = 200): string {
  return GRPC_OF_HTTP[httpStatus] ?? "UNKNOWN";
}

/** How a call ended, by the name of its status. */
export function grpcOutcome(status: string, outgoing: boolean): Attributes {
  const failed = outgoing
    ? status !== "OK"
    : GRPC_SERVER_ERRORS.includes(status);
  return {
    "rpc.response.status_code": status,
    "error.type": failed ? status : undefined,
  };
}

/** `server.address` and `server.port`. */
export function serverAttributes(url: URL | null): Attributes {
  if (url === null) return {};
  return {
    "server.address": url.hostname.replace(/^\[|\]$/g, ""),
    "server.port": Number(url.port) || (url.protocol === "https:" ? 443 : 80),
  };
}

/** Who is calling a server. */
export function peerAttributes({ remoteAddr }: HandlerInfo): Attributes {
  if (remoteAddr === undefined || !("hostname" in remoteAddr)) return {};
  return {
    "client.address": remoteAddr.hostname,
    "network.peer.address": remoteAddr.hostname,
    "network.peer.port": remoteAddr.port,
  };
}

/** The URL, without credentials or signatures. */
export function urlAttributes(url: URL | null, outgoing: boolean): Attributes {
  if (url === null) return {};
  const { protocol, host, pathname, username, password } = url;
  const search = url.search.replace(SIGNATURES, "REDACTED");
  if (!outgoing) {
    return { "url.path": pathname, "url.query": search.slice(1) || undefined };
  }
  const login = username || password ? "REDACTED:REDACTED@" : "";
  return { "url.full": `${protocol}//${login}${host}${pathname}${search}` };
}

/** `network.protocol.version`. */
export function protocolVersion({ protocol }: HandlerInfo): string | undefined {
  return protocol?.replace(/^(?:http\/|h)/, "");
}
