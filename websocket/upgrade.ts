import { toError } from "../_internal/async.ts";
import { ProtocolError } from "../http/errors.ts";
import { takeOverOffers } from "../http/internal.ts";
import { canTakeOver, takeOver } from "../http/take_over.ts";
import { upgradeBuiltIn } from "./_connection/built_in.ts";
import { checkRequest } from "./_handshake/check_request.ts";
import { checkUpgradeOptions } from "./_handshake/guards.ts";
import { Driver } from "./_connection/driver.ts";
import {
  acceptKey,
  checkProtocols,
  customHeaders,
  VERSION,
} from "./_handshake/headers.ts";
import {
  acceptExtensions,
  listExtensions,
  NOTHING_AGREED,
  parseExtensions,
} from "./_handshake/negotiate.ts";
import { resolveSettings, type Settings } from "./_connection/settings.ts";
import { closeAtShutdown } from "./_connection/shutdown.ts";
import { Socket } from "./_connection/socket.ts";
import type { DeflateOptions } from "./deflate.ts";
import { WebSocketError } from "./errors.ts";
import type { Extension } from "./extension.ts";
import type { OriginPolicy } from "./origin.ts";
import type { WebSocketConnection, WebSocketOptions } from "./socket.ts";

/** Options of {@linkcode upgradeWebSocket}. */
export interface UpgradeWebSocketOptions extends WebSocketOptions {
  /** The subprotocols that we speak, best first. The client may use none. */
  protocols?: readonly string[];
  /** More headers for the response, such as `set-cookie`. */
  headers?: HeadersInit;
  /** Which pages may connect. Others get 403. By default any may. */
  origin?: OriginPolicy;
  /** Accepts permessage-deflate. Default `false`. */
  compression?: boolean | DeflateOptions;
  /** Other extensions to accept. The last is nearest to the wire. */
  extensions?: readonly Extension[];
}

/** What {@linkcode upgradeWebSocket} gives. */
export interface WebSocketUpgrade {
  /** Usable at once. It opens when the response is sent. */
  readonly socket: WebSocketConnection;
  /** The response to return: 101, or a refusal that gives its cause. */
  readonly response: Response;
}

/**
 * Accepts a WebSocket over HTTP/1.1 or HTTP/2, under `serve` or `Deno.serve`.
 * A bad handshake does not throw: the response is a 400, 403 or 426, and the
 * socket is closed and has no messages.
 *
 * @example
 * ```ts
 * import { serve } from "@tercel/net/server";
 * import { connectWebSocket, upgradeWebSocket } from "@tercel/net/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = await serve({ hostname: "127.0.0.1", port: 0 }, (request) => {
 *   const { socket, response } = upgradeWebSocket(request);
 *   socket.send("Welcome");
 *   return response;
 * });
 * await using peer = await connectWebSocket(`ws://127.0.0.1:${server.addr.port}`);
 * assertEquals(await peer.receive(), "Welcome");
 * ```
 *
 * @throws {TypeError | RangeError} If an option is wrong or misspelt.
 */
export function upgradeWebSocket(
  request: Request,
  options: UpgradeWebSocketOptions = {},
): WebSocketUpgrade {
  checkUpgradeOptions(options);
  const { protocols = [] } = options;
  checkProtocols(protocols);
  const settings = resolveSettings(options);
  const headers = customHeaders(options.headers);
  const ours = listExtensions(options);
  const key = request.headers.get("sec-websocket-key");
  const needsKey = takeOverOffers.get(request)?.version !== "h2";
  let protocol: string;
  let offers: ReturnType<typeof parseExtensions>;
  try {
    const offered = checkRequest(request, needsKey, options.origin);
    protocol = protocols.find((name) => offered.includes(name)) ?? "";
    offers = parseExtensions(
      request.headers.get("sec-websocket-extensions") ?? "",
    );
  } catch (error) {
    if (error instanceof ProtocolError) return refuse(error, settings);
    throw error;
  }
  if (!canTakeOver(request)) {
    return upgradeBuiltIn(request, protocol, headers, settings);
  }
  const agreement = { protocol, ...acceptExtensions(offers, ours) };
  const driver = new Driver("server", settings, agreement.active);
  headers.set("upgrade", "websocket");
  headers.set("connection", "Upgrade");
  if (needsKey) headers.set("sec-websocket-accept", acceptKey(key!));
  if (protocol !== "") headers.set("sec-websocket-protocol", protocol);
  if (agreement.extensions !== "") {
    headers.set("sec-websocket-extensions", agreement.extensions);
  }
  const { response, connection, shutdownSignal } = takeOver(request, {
    headers,
  });
  start(driver, connection, shutdownSignal, !needsKey);
  return { socket: new Socket(driver, agreement), response };
}

/** A separate function, so that its closures do not keep the request alive. */
function start(
  driver: Driver,
  connection: ReturnType<typeof takeOver>["connection"],
  shutdownSignal: AbortSignal,
  isHttp2: boolean,
): void {
  connection.then((opened) => {
    driver.attach(opened, isHttp2);
    closeAtShutdown(driver, shutdownSignal);
  }, (cause) => {
    const message = `Cannot open the WebSocket: ${toError(cause).message}`;
    driver.abandon(new WebSocketError("handshake", message, { cause }));
  });
}

function refuse(cause: ProtocolError, settings: Settings): WebSocketUpgrade {
  const message = `Cannot open the WebSocket: ${cause.message}`;
  const response = new Response(`${message}\n`, {
    status: cause.status,
    headers: cause.status === 426
      ? {
        "connection": "Upgrade",
        "upgrade": "websocket",
        "sec-websocket-version": VERSION,
      }
      : {},
  });
  const driver = new Driver("server", settings, []);
  driver.abandon(new WebSocketError("handshake", message, { response }));
  return { socket: new Socket(driver, NOTHING_AGREED), response };
}
