import { isToken, splitTokens } from "../http/fields.ts";
import { checkDuration } from "../_internal/checks.ts";
import { define } from "./_common/define.ts";
import { addVary, editHeaders, mediaType } from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import { checkOrigin } from "./_common/origin.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode cors}. */
export interface CorsOptions extends PathOptions {
  /** Whose pages may read responses. Default `"*"`, everyone's. */
  origins?:
    | "*"
    | readonly string[]
    | ((origin: string, request: Request) => boolean | Promise<boolean>);
  /** Default GET, HEAD, POST, PUT, PATCH and DELETE. */
  methods?: readonly string[];
  /** Request headers that pages may send. By default, any. */
  headers?: readonly string[];
  /** Response headers that pages may read, besides the standard ones. */
  exposeHeaders?: readonly string[];
  /** Lets pages send cookies. It needs `origins`. Default `false`. */
  credentials?: boolean;
  /** Milliseconds that a browser may remember a preflight. Default 600,000. */
  maxAge?: number;
}

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
const GRPC_REQUEST = [
  "content-type",
  "x-grpc-web",
  "x-user-agent",
  "grpc-timeout",
  "grpc-encoding",
  "grpc-accept-encoding",
];
const GRPC_RESPONSE = [
  "grpc-status",
  "grpc-message",
  "grpc-status-details-bin",
  "grpc-encoding",
];

/**
 * Lets pages of other origins call, gRPC-Web included. It answers preflights
 * itself, so it goes before authentication.
 */
export function cors(options: CorsOptions = {}): Middleware {
  const { credentials = false, methods = METHODS } = options;
  const allows = originTest(options.origins ?? "*");
  if (credentials && allows === undefined) {
    throw new TypeError(
      "Cannot allow credentials from every origin: list the origins",
    );
  }
  if (!methods.every(isToken)) {
    throw new TypeError("Cannot allow the methods: one is not a token");
  }
  const allowedMethods = methods.join(", ").toUpperCase();
  const allowedHeaders = options.headers?.map(checkHeaderName);
  const exposed = options.exposeHeaders?.map(checkHeaderName) ?? [];
  const maxAge = checkDuration(options.maxAge ?? 600_000, "maxAge");

  function grant(headers: Headers, origin: string | undefined): void {
    if (allows !== undefined) addVary(headers, "origin");
    // What an upstream server allowed is not ours to pass on.
    headers.delete("access-control-allow-origin");
    headers.delete("access-control-allow-credentials");
    if (origin === undefined) return;
    headers.set("access-control-allow-origin", origin);
    if (credentials) headers.set("access-control-allow-credentials", "true");
  }

  function preflight(request: Request, origin: string | undefined): Response {
    const headers = new Headers({ vary: "access-control-request-headers" });
    grant(headers, origin);
    if (origin !== undefined) {
      const asked = splitTokens(
        request.headers.get("access-control-request-headers"),
      );
      const grpc = asked.includes("x-grpc-web") ? GRPC_REQUEST : [];
      const names = allowedHeaders?.concat(grpc) ?? asked.filter(isToken);
      appendList(headers, "access-control-allow-headers", names);
      headers.set("access-control-allow-methods", allowedMethods);
      const seconds = Math.min(Math.floor(maxAge / 1000), 2 ** 31);
      headers.set("access-control-max-age", String(seconds));
    }
    return new Response(null, { status: 204, headers });
  }

  return define(options, async (request, info, next) => {
    const from = request.headers.get("origin");
    const origin = allows === undefined
      ? "*"
      : from !== null && await allows(from, request) === true
      ? from
      : undefined;
    if (
      request.method === "OPTIONS" && from !== null &&
      request.headers.has("access-control-request-method")
    ) return preflight(request, origin);
    const grpc = mediaType(request.headers).startsWith("application/grpc-web");
    return editHeaders(await next(request, info), (headers) => {
      grant(headers, origin);
      if (origin === undefined) return;
      const names = grpc ? exposed.concat(GRPC_RESPONSE) : exposed;
      appendList(headers, "access-control-expose-headers", names);
    });
  });
}

type OriginTest = Extract<CorsOptions["origins"], CallableFunction>;

/** Gives nothing if every origin is allowed. */
function originTest(
  origins: NonNullable<CorsOptions["origins"]>,
): OriginTest | undefined {
  if (typeof origins === "function") return origins;
  const list = [origins].flat();
  if (list.includes("*")) return undefined;
  const known = new Set(list.map(checkOrigin));
  return (origin) => known.has(origin);
}

function appendList(headers: Headers, name: string, members: string[]): void {
  if (members.length === 0) return;
  const all = new Set([...splitTokens(headers.get(name)), ...members]);
  headers.set(name, [...all].join(", "));
}
