import { Buffer } from "node:buffer";
import { abortable, toError } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { checkChoice } from "../_internal/checks.ts";
import { bindContext, withoutContext } from "../_internal/context.ts";
import { quote } from "../_internal/quote.ts";
import { watchSignal } from "../_internal/signals.ts";
import { Timeout } from "../_internal/timeout.ts";
import { dial, proxyEndpoint } from "../client/internal.ts";
import type { ProxyOptions } from "../client/mod.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import { parseEndpoint } from "../endpoint/parse_endpoint.ts";
import { tls } from "../endpoint/tls.ts";
import type { TlsOptions } from "../endpoint/tls_options.ts";
import type { ClientExchange, ClientSession } from "../http/exchange.ts";
import { splitTokens, toFields, toHeaders } from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import { urlCredentials } from "../http/internal.ts";
import { Http2ClientSession } from "../http2/client_session.ts";
import { checkConnectOptions } from "./_handshake/guards.ts";
import { Driver } from "./_connection/driver.ts";
import {
  acceptKey,
  checkProtocols,
  customHeaders,
  VERSION,
} from "./_handshake/headers.ts";
import {
  type Agreement,
  confirmExtensions,
  listExtensions,
  offerExtensions,
} from "./_handshake/negotiate.ts";
import { resolveSettings } from "./_connection/settings.ts";
import { Socket } from "./_connection/socket.ts";
import type { DeflateOptions } from "./deflate.ts";
import { WebSocketError } from "./errors.ts";
import type { Extension } from "./extension.ts";
import type { WebSocketConnection, WebSocketOptions } from "./socket.ts";

/** Options of {@linkcode connectWebSocket}. */
export interface ConnectWebSocketOptions extends WebSocketOptions {
  /** The subprotocols to offer, best first. The server need agree to none. */
  protocols?: readonly string[];
  /** More headers for the request, such as `authorization` or `origin`. */
  headers?: HeadersInit;
  /** Offers permessage-deflate. Default `false`. */
  compression?: boolean | DeflateOptions;
  /** Other extensions to offer. */
  extensions?: readonly Extension[];
  /** Default `"http1"`. In cleartext, `"http2"` takes the server to speak it. */
  httpVersion?: "http1" | "http2";
  /** Whom to trust and what to present, for a `wss` URL. */
  tls?: TlsOptions;
  /** Where to connect in place of the URL's host, with TLS only if it has it. */
  endpoint?: Endpoint;
  /**
   * An HTTP proxy to tunnel through, as for a `Client`: its URL, its options, or
   * `"environment"` for `HTTP_PROXY` and the like. By default there is none.
   * With `endpoint`, it is not used.
   */
  proxy?: "environment" | string | URL | ProxyOptions;
  /** Milliseconds to connect and finish the handshake. Default 30,000. */
  connectTimeout?: number;
  /** Gives up connecting. It does not affect the open socket. */
  signal?: AbortSignal;
}

/** A WebSocket that we opened. */
export interface WebSocketClient extends WebSocketConnection {
  /** The headers of the server's response. */
  readonly headers: Headers;
}

/** How much of a refusal's body is kept for the error, and how long it may take. */
const REFUSAL_SIZE = 64 * 1024;
const REFUSAL_TIME = 1000;

/**
 * Opens a WebSocket to a `ws`, `wss`, `http` or `https` URL. Redirects are not
 * followed.
 *
 * @throws {WebSocketError} If the handshake fails, with the `response` of a
 * refusal. An endpoint's own error is thrown as it is.
 * @throws {TypeError | RangeError} If the URL or an option is wrong.
 */
export async function connectWebSocket(
  url: string | URL,
  options: ConnectWebSocketOptions = {},
): Promise<WebSocketClient> {
  checkConnectOptions(options);
  const target = parseUrl(url);
  const { httpVersion = "http1", connectTimeout = 30_000 } = options;
  checkChoice(httpVersion, "httpVersion", ["http1", "http2"]);
  const http2 = httpVersion === "http2";
  const settings = resolveSettings(options);
  const extensions = listExtensions(options);
  const headers = requestHeaders(target, options, extensions, http2);
  const endpoint = options.endpoint ?? endpointFor(target, options);

  options.signal?.throwIfAborted();
  const controller = new AbortController();
  const { signal } = controller;
  const giveUp = bindContext((reason: unknown) => controller.abort(reason));
  const unwatch = options.signal && watchSignal(options.signal, giveUp);
  const timeout = new Timeout(() => {
    const message =
      `Cannot open the WebSocket: it took over ${connectTimeout} ms`;
    giveUp(new WebSocketError("timeout", message));
  }, connectTimeout);
  let session: ClientSession | undefined;
  try {
    // A socket may outlive the request that opens it.
    ({ session } = await withoutContext(() =>
      dial(endpoint, {
        protocol: httpVersion,
        signal,
        connectTimeout: Infinity,
        notHttp2: (cause) =>
          failed(cause, "the server does not speak HTTP/2: "),
      })
    ));
    const exchange = withoutContext(() => request(session!, target, headers));
    const head = await abortable(exchange.response, signal);
    if (!exchange.switched) throw await refusal(exchange, head, signal);
    const answer = toHeaders(head.fields);
    const agreement = checkAnswer(headers, answer, extensions);
    const driver = new Driver("client", settings, agreement.active);
    driver.onRelease = retire.bind(undefined, session, settings.closeTimeout);
    driver.attach(exchange.takeOver(), http2);
    return Object.assign(new Socket(driver, agreement), { headers: answer });
  } catch (cause) {
    session?.close();
    signal.throwIfAborted();
    if (session === undefined || cause instanceof WebSocketError) throw cause;
    throw failed(cause);
  } finally {
    timeout.clear();
    unwatch?.();
  }
}

function endpointFor(url: URL, options: ConnectWebSocketOptions): Endpoint {
  const tunnel = proxyEndpoint(url, options.proxy);
  if (tunnel === undefined) return parseEndpoint(url, options.tls);
  return isSecure(url) ? tls(tunnel, options.tls) : tunnel;
}

function isSecure(url: URL): boolean {
  return url.protocol === "wss:" || url.protocol === "https:";
}

function failed(cause: unknown, context = ""): WebSocketError {
  const why = context + toError(cause).message;
  const message = `Cannot open the WebSocket: ${why}`;
  return new WebSocketError("handshake", message, { cause });
}

function parseUrl(url: string | URL): URL {
  const parsed = URL.parse(url);
  // The text is left out, since it may hold a password.
  if (parsed === null || !/^(?:ws|http)s?:$/.test(parsed.protocol)) {
    throw new TypeError("Cannot open the WebSocket: it needs a ws or wss URL");
  }
  if (parsed.href.includes("#")) {
    throw new TypeError("Cannot open the WebSocket: its URL has a fragment");
  }
  return parsed;
}

/** RFC 6455 §4.1, and RFC 8441 §5 for the key that HTTP/2 goes without. */
function requestHeaders(
  url: URL,
  { protocols = [], headers: custom }: ConnectWebSocketOptions,
  extensions: readonly Extension[],
  http2: boolean,
): Headers {
  checkProtocols(protocols);
  const headers = customHeaders(custom);
  const credentials = urlCredentials(url);
  if (credentials !== undefined && !headers.has("authorization")) {
    headers.set("authorization", credentials);
  }
  headers.set("sec-websocket-version", VERSION);
  if (!http2) {
    const nonce = crypto.getRandomValues(Buffer.alloc(16));
    headers.set("sec-websocket-key", nonce.toString("base64"));
  }
  if (protocols.length > 0) {
    headers.set("sec-websocket-protocol", protocols.join(", "));
  }
  const offer = offerExtensions(extensions);
  if (offer !== "") headers.set("sec-websocket-extensions", offer);
  return headers;
}

function request(
  session: ClientSession,
  url: URL,
  headers: Headers,
): ClientExchange {
  if (
    session instanceof Http2ClientSession &&
    !session.remoteSettings?.enableConnectProtocol
  ) throw new Error("the server does not take WebSockets over HTTP/2");
  return session.request({
    method: "GET",
    scheme: isSecure(url) ? "https" : "http",
    authority: headers.get("host") ?? url.host,
    path: url.pathname + url.search,
    upgrade: "websocket",
    fields: toFields(headers).filter(([name]) => name !== "host"),
  }, null);
}

/** What the server agreed to. Throws if a client must not go on (§4.1). */
function checkAnswer(
  asked: Headers,
  answer: Headers,
  ours: readonly Extension[],
): Agreement {
  const key = asked.get("sec-websocket-key");
  if (key !== null) {
    if (
      answer.get("upgrade")?.toLowerCase() !== "websocket" ||
      !splitTokens(answer.get("connection")).includes("upgrade")
    ) throw new Error("the server did not upgrade to websocket");
    if (answer.get("sec-websocket-accept") !== acceptKey(key)) {
      throw new Error("sec-websocket-accept does not answer our key");
    }
  }
  const protocol = answer.get("sec-websocket-protocol");
  const offered = asked.get("sec-websocket-protocol")?.split(", ");
  if (protocol !== null && !offered?.includes(protocol)) {
    throw new Error(
      `the server chose the subprotocol ${
        quote(protocol)
      }, which was not offered`,
    );
  }
  const extensions = answer.get("sec-websocket-extensions") ?? "";
  const active = confirmExtensions(extensions, ours);
  return { protocol: protocol ?? "", extensions, active };
}

async function refusal(
  exchange: ClientExchange,
  { status, fields }: ResponseHead,
  signal: AbortSignal,
): Promise<WebSocketError> {
  const chunks: Uint8Array[] = [];
  const timeout = new Timeout(() => exchange.abort(), REFUSAL_TIME);
  try {
    for (let room = REFUSAL_SIZE; room > 0;) {
      const chunk = await abortable(exchange.read(), signal);
      if (chunk === null) break;
      chunks.push(chunk.subarray(0, room));
      room -= chunk.length;
    }
  } catch {
    // The status matters most, so a body that fails is kept as far as it came.
  }
  timeout.clear();
  const empty = isBodiless("GET", status) || status === 205;
  const init = { status, headers: toHeaders(fields) };
  // `Response` takes no status past 599.
  const response = status < 600
    ? new Response(empty ? null : concat(chunks), init)
    : undefined;
  const message = `Cannot open the WebSocket: the server answered ${status}`;
  return new WebSocketError("handshake", message, { response });
}

/** Closes the session under a socket, once its last bytes have gone. */
async function retire(session: ClientSession, timeout: number): Promise<void> {
  const timer = new Timeout(() => session.close(), Math.min(timeout, 1000));
  if (session.version === "h2") session.shutdown();
  await session.closed;
  timer.clear();
}
