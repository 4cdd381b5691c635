/**
 * Tells Connect calls from other requests. gRPC has content types of its own,
 * but a unary Connect call looks like any POST of JSON, and a GET like any GET.
 * So a request counts as a call only on the path of one of our methods, and only
 * in a form that the method can serve.
 *
 * @module
 */
import { setCallStatus } from "../../_internal/call_status.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import {
  formatConnectType,
  parseConnectQuery,
  parseConnectType,
  VERSION_FIELD,
} from "../_wire/connect_head.ts";
import { encodeConnectError } from "../_wire/connect_status.ts";
import { codecFor } from "../_wire/formats.ts";
import { parseMethodPath } from "../call_head.ts";
import type { Method } from "../service.ts";
import { Status } from "../status.ts";
import type { CallShape } from "./arrival.ts";

const USUAL_FORMATS = ["proto", "json"];

/**
 * The shape of the call, if this request to a method's path is one.
 *
 * @param query What follows the `?`, if anything.
 * @param field Gives the value of a request header.
 */
export function matchConnect(
  method: Method,
  verb: string,
  query: string | undefined,
  field: (name: string) => string | null | undefined,
): CallShape | undefined {
  const bare = method.kind === "unary";
  if (verb === "GET") {
    const parameters = query && allowsGet(method) && parseConnectQuery(query);
    if (!parameters || !takes(method, parameters.format, false)) {
      return undefined;
    }
    const { format } = parameters;
    return { protocol: "connect", format, bare, query: parameters };
  }
  const type = verb === "POST" && parseConnectType(field("content-type"));
  if (!type || type.streaming === bare) return undefined;
  const { format, streaming } = type;
  const declared = streaming ||
    (!USUAL_FORMATS.includes(format) && field(VERSION_FIELD) === "1");
  if (!takes(method, format, declared)) return undefined;
  return { protocol: "connect", format, bare, query: undefined };
}

/** Whether a request that is no call of ours says that it is a Connect call. */
export function claimsToBeConnect({ method, headers, url }: Request): boolean {
  if (method === "GET" && /[?&]connect=v1(&|$)/.test(url)) return true;
  return headers.has(VERSION_FIELD) ||
    parseConnectType(headers.get("content-type"))?.streaming === true;
}

/** The answer to a request for a method's path that the method cannot serve. */
export function refuseConnect(method: Method, verb: string): Response {
  const allowed = allowsGet(method) ? ["GET", "POST"] : ["POST"];
  const formats = new Set([method.request.format ?? "proto", "json"]);
  const streaming = method.kind !== "unary";
  const supported = [...formats].filter((each) => takes(method, each, false));
  const types = supported
    .map((format) => formatConnectType({ streaming, format })).join(", ");
  if (!allowed.includes(verb)) {
    return new Response(`This method takes ${allowed.join(" or ")}\n`, {
      status: 405,
      headers: { allow: allowed.join(", ") },
    });
  }
  const wanted = verb === "GET"
    ? `a query with message=... and encoding=${supported.join(" or ")}`
    : `gRPC, gRPC-Web, or a content-type of ${types}`;
  return new Response(`This method takes ${wanted}\n`, {
    status: 415,
    headers: { "accept-post": types },
  });
}

/** The answer to any other request, when there is no handler to pass it to. */
export function refuseUnknown(
  request: Request,
  path: string,
  info: HandlerInfo | undefined,
): Response {
  const type = parseConnectType(request.headers.get("content-type"));
  const likeCall = claimsToBeConnect(request) ||
    (request.method === "POST" && USUAL_FORMATS.includes(type?.format ?? ""));
  if (!likeCall || parseMethodPath(path) === undefined) {
    // Not 200, which another kind of client would take for success.
    const text = "This address serves gRPC, gRPC-Web and Connect only\n";
    return new Response(text, { status: 415 });
  }
  const code = Status.UNIMPLEMENTED;
  const message = `Cannot call ${path.slice(0, 200)}: it is not implemented`;
  setCallStatus(info, code);
  return new Response(encodeConnectError({ code, message, details: [] }), {
    status: 404,
    headers: { "content-type": "application/json" },
  });
}

function allowsGet({ kind, idempotency }: Method): boolean {
  return kind === "unary" && idempotency === "no-side-effects";
}

/**
 * A codec that names no format takes any, but only from a request that is
 * `declared` to be Connect. Otherwise a form on any website could call it, as
 * `application/x-www-form-urlencoded`.
 */
function takes(method: Method, format: string, declared: boolean): boolean {
  const { request, response } = method;
  if (!format || !codecFor(request, format) || !codecFor(response, format)) {
    return false;
  }
  return declared || request.format === format ||
    USUAL_FORMATS.includes(format);
}
