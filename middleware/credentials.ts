import { Buffer } from "node:buffer";
import { checkNames } from "./_common/options.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import { newRequest } from "../http/internal.ts";
import { escapeByte } from "../url/internal.ts";
import { define } from "./_common/define.ts";
import { identifyBy, noteCredentials } from "./_common/identity.ts";
import {
  discard,
  editRequest,
  setSource,
  takeRepeatableBody,
} from "./_common/messages.ts";
import { checkHeaderName } from "./_common/names.ts";
import { checkOrigin } from "./_common/origin.ts";
import { checkLogin, checkToken } from "./_common/secrets.ts";
import type { Middleware } from "./types.ts";

/** A secret, or a function that gives the current one for each request. */
export type Secret = string | ((request: Request) => string | Promise<string>);

/** Options of {@linkcode credentials}. Give one of the three kinds. */
export interface CredentialsOptions {
  /** The only scheme, host and port that gets them. */
  origin: string | URL;
  /** A bearer token. */
  bearer?: Secret;
  /** A name and password, for basic authentication. */
  basic?: { username: string; password: string | undefined };
  /** An API key. */
  apiKey?: Secret;
  /** The header to send. Default `x-api-key` for a key, and otherwise `authorization`. */
  header?: string;
}

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const OF_ORIGIN = ["authorization", "proxy-authorization", "cookie", "host"];
const OF_BODY = [
  "content-encoding",
  "content-language",
  "content-length",
  "content-location",
  "content-type",
];

/**
 * Adds credentials to the requests for one origin, unless they have their own.
 * It follows that origin's redirects itself, because `fetch` would carry a
 * header such as `x-api-key` to wherever they lead.
 *
 * @throws {TypeError} Unless it gets an `origin` and exactly one kind of secret.
 */
export function credentials(options: CredentialsOptions): Middleware {
  checkNames(options ?? false, "credentials", {
    origin: ["baseUrl", "host", "hostname", "url"],
    bearer: ["accessToken", "bearerToken", "token"],
    basic: ["auth", "basicAuth", "password", "user", "username"],
    apiKey: ["key"],
    header: ["headerName"],
  }, { paths: "stack().use(credentials(...), { paths })" });
  const origin = checkOrigin(options.origin);
  const value = headerValue(options);
  const header = checkHeaderName(
    options.header ??
      (options.apiKey === undefined ? "authorization" : "x-api-key"),
  );
  const mayDiffer = typeof (options.bearer ?? options.apiKey) === "function";

  async function send(
    request: Request,
    init: RequestInit,
    info: HandlerInfo,
    next: Handler,
  ): Promise<Response> {
    const copy = editRequest(request, init, { kept: { body: true } });
    noteCredentials(info, mayDiffer);
    identifyBy(copy, info, header);
    if (!copy.headers.has(header)) copy.headers.set(header, await value(copy));
    return await next(copy, info);
  }

  return define({}, async (request, info, next) => {
    if (originOf(request.url) !== origin) return await next(request, info);
    if (request.redirect !== "follow") {
      return await send(request, {}, info, next);
    }
    let body = await takeRepeatableBody(request);
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      // Once a redirect leaves the origin, `next` follows the rest without them.
      const left = originOf(request.url) !== origin;
      if (left) {
        for (const name of [header, ...OF_ORIGIN]) {
          request.headers.delete(name);
        }
      }
      const response = left
        ? await next(request, info)
        : await send(request, { body, redirect: "manual" }, info, next);
      const location = response.headers.get("location");
      if (left || location === null || !REDIRECTS.includes(response.status)) {
        if (hops === 0) return response;
        return setSource(response, response.url || request.url, true);
      }
      discard(response, info);
      if (becomesGet(request.method, response.status)) body = null;
      request = redirect(request, response.status, location, body);
    }
    throw new TypeError(`Cannot follow more than ${MAX_REDIRECTS} redirects`);
  });
}

function headerValue(
  { bearer, basic, apiKey }: CredentialsOptions,
): (request: Request) => string | Promise<string> {
  if (
    [bearer, basic, apiKey].filter((kind) => kind !== undefined).length !== 1
  ) {
    throw new TypeError(
      "Cannot send credentials: give exactly one of bearer, basic and apiKey",
    );
  }
  if (basic !== undefined) {
    const login = checkLogin(basic.username, basic.password);
    const value = `Basic ${Buffer.from(login).toString("base64")}`;
    return () => value;
  }
  const secret = bearer ?? apiKey;
  const format = (token: string | undefined): string =>
    bearer === undefined
      ? checkToken(token, "the API key")
      : `Bearer ${checkToken(token, "the bearer token")}`;
  if (typeof secret === "function") {
    return async (request) => format(await secret(request));
  }
  const value = format(secret);
  return () => value;
}

function originOf(url: string): string {
  const { protocol, host } = new URL(url);
  return `${protocol}//${host}`;
}

function becomesGet(method: string, status: number): boolean {
  return status === 303 ? method !== "HEAD" : status < 303 && method === "POST";
}

/** The next request, by "HTTP-redirect fetch" of the Fetch standard. */
function redirect(
  request: Request,
  status: number,
  location: string,
  body: BodyInit | null | undefined,
): Request {
  // A header's characters are bytes, which the URL parser would encode again.
  const escaped = location.replace(
    /[\x80-\xff]/g,
    (byte) => escapeByte(byte.charCodeAt(0)),
  );
  const url = URL.parse(escaped, request.url);
  if (url === null || !/^https?:$/.test(url.protocol)) {
    throw new TypeError("Cannot follow the redirect: it is to no HTTP URL");
  }
  if (body === undefined) {
    throw new TypeError(
      "Cannot follow the redirect: the request's body is a stream, and is spent",
    );
  }
  const headers = new Headers(request.headers);
  let { method } = request;
  if (becomesGet(method, status)) {
    method = "GET";
    for (const name of OF_BODY) headers.delete(name);
  }
  const { signal, cache } = request;
  return newRequest(url, { method, headers, body, signal, cache });
}
