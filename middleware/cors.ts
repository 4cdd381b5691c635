import { checkFlag, checkList, checkOptions } from "./_common/options.ts";
import { isToken, splitTokens } from "../http/fields.ts";
import { checkDuration } from "../_internal/checks.ts";
import { after, type Answer, define } from "./_common/define.ts";
import { isFramedCall } from "./_common/grpc_status.ts";
import { addVary, editHeaders } from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import { checkOrigin } from "./_common/origin.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode cors}. */
export interface CorsOptions extends PathOptions {
  /** The origins whose pages may read responses. Default `"*"`, for all. */
  origins?:
    | "*"
    | readonly string[]
    | ((origin: string, request: Request) => boolean | Promise<boolean>);
  /** Methods that pages may use. Default GET, HEAD, POST, PUT, PATCH and DELETE. */
  methods?: readonly string[];
  /** Request headers that pages may send. By default, any. */
  headers?: readonly string[];
  /** Response headers that pages may read, besides the standard ones. Default none. */
  exposeHeaders?: readonly string[];
  /** Lets pages send cookies. It needs `origins`. Default `false`. */
  credentials?: boolean;
  /** Milliseconds that a browser may remember a preflight. Default 600,000. */
  maxAge?: number;
}

const GUARDS = {
  origins: [
    "accessControlAllowOrigin",
    "allow",
    "allowedDomains",
    "allowedHosts",
    "allowedOrigins",
    "allowlist",
    "allowOrigin",
    "allowOriginRegex",
    "domains",
    "hosts",
    "trustedOrigins",
    "whitelist",
  ],
  methods: ["allowedMethods", "allowMethods"],
  headers: ["allowedHeaders", "allowHeaders"],
  credentials: ["allowCredentials", "supportsCredentials", "withCredentials"],
};
const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
const GRPC_REQUEST = [
  "content-type",
  "x-grpc-web",
  "x-user-agent",
  "grpc-timeout",
  "grpc-encoding",
  "grpc-accept-encoding",
];
const CONNECT_REQUEST = [
  "content-type",
  "content-encoding",
  "connect-protocol-version",
  "connect-timeout-ms",
  "connect-content-encoding",
  "connect-accept-encoding",
];
const GRPC_RESPONSE = [
  "grpc-status",
  "grpc-message",
  "grpc-status-details-bin",
  "grpc-encoding",
];

/**
 * Lets pages of other origins call, by gRPC-Web and Connect too. It answers
 * preflights itself, so it goes before authentication.
 *
 * @throws {TypeError} If an origin or name is malformed, an option is spelt as
 * in another library, or `credentials` is set without `origins`.
 */
export function cors(options: CorsOptions = {}): Middleware {
  // As Hono and Express spell the default.
  const everyone = [true, "*"].includes(Object(options).origin);
  checkOptions(options, "cors", GUARDS, everyone ? { origin: true } : {});
  const credentials = checkFlag(options.credentials, "credentials") ?? false;
  const methods = checkList(options.methods, "methods") ?? METHODS;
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
  const allowedHeaders = checkList(options.headers, "headers")?.map(
    checkHeaderName,
  );
  const exposed =
    checkList(options.exposeHeaders, "exposeHeaders")?.map(checkHeaderName) ??
      [];
  const maxAge = checkDuration(options.maxAge ?? 600_000, "maxAge");

  function grant(headers: Headers, origin: string | undefined): void {
    if (allows !== undefined) addVary(headers, "origin");
    // What an upstream server allowed is not ours to pass on.
    headers.delete("access-control-allow-credentials");
    if (origin === undefined) {
      return headers.delete("access-control-allow-origin");
    }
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
      const names = allowedHeaders?.concat(impliedHeaders(asked)) ??
        asked.filter(isToken);
      appendList(headers, "access-control-allow-headers", names);
      headers.set("access-control-allow-methods", allowedMethods);
      const seconds = Math.min(Math.floor(maxAge / 1000), 2 ** 31);
      headers.set("access-control-max-age", String(seconds));
    }
    return new Response(null, { status: 204, headers });
  }

  /** `origin` is what to allow, if anything. */
  function respond(
    request: Request,
    info: HandlerInfo,
    next: Handler,
    origin: string | undefined,
  ): Answer {
    const { method, headers } = request;
    if (
      method === "OPTIONS" && headers.has("origin") &&
      headers.has("access-control-request-method")
    ) return preflight(request, origin);
    const names = exposedFor(headers.get("content-type"), exposed);
    return after(
      next(request, info),
      (response) =>
        editHeaders(response, (headers) => {
          grant(headers, origin);
          if (origin === undefined) return;
          appendList(headers, "access-control-expose-headers", names);
        }),
    );
  }

  return define(options, (request, info, next) => {
    if (allows === undefined) return respond(request, info, next, "*");
    const from = request.headers.get("origin") ?? undefined;
    const verdict = from !== undefined && allows(from, request);
    const decide = (allowed: boolean) =>
      respond(request, info, next, allowed === true ? from : undefined);
    return typeof verdict === "boolean"
      ? decide(verdict)
      : Promise.resolve(verdict).then(decide);
  });
}

/** The request headers of the RPC protocol that a preflight is for, if any. */
function impliedHeaders(asked: string[]): string[] {
  if (asked.includes("x-grpc-web")) return GRPC_REQUEST;
  const connect = asked.some((name) => name.startsWith("connect-"));
  return connect ? CONNECT_REQUEST : [];
}

/** `exposed`, with the response headers that an RPC of this type needs. */
function exposedFor(type: string | null, exposed: string[]): string[] {
  if (!isFramedCall(type)) return exposed;
  if (/^application\/grpc-web/i.test(type!)) {
    return [...exposed, ...GRPC_RESPONSE];
  }
  const connect = /^application\/connect/i.test(type!);
  return connect ? [...exposed, "connect-content-encoding"] : exposed;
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
