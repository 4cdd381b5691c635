/**
 * What `register` and the command put in place of `Deno.upgradeWebSocket`. It
 * differs from `upgradeStandardWebSocket` where that is gentler than Deno: code
 * written for Deno may count on an exception, or on the lack of one.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { alreadyUpgraded, builtInUpgrade } from "../../_runtime/websocket.ts";
import { splitTokens, trimWhitespace } from "../../http/fields.ts";
import { takeOverOffers } from "../../http/internal.ts";
import { canTakeOver } from "../../http/take_over.ts";
import { PingTimeout } from "../_connection/heartbeat.ts";
import { CloseCode, type CloseInfo, isWireCode } from "../close.ts";
import { WebSocketError } from "../errors.ts";
import { upgradeWebSocket } from "../upgrade.ts";
import {
  translateOptions,
  type UpgradeStandardWebSocketOptions,
} from "./options.ts";
import { StandardSocket } from "./socket.ts";

/** Deno's default, in seconds. */
const IDLE_TIMEOUT = 30;
const LONGEST_REASON = 123;

/**
 * @throws {TypeError} If the request is no WebSocket handshake, or does not
 * offer `protocol`.
 */
export function upgradeLikeDeno(
  request: Request,
  options: UpgradeStandardWebSocketOptions = {},
): { socket: WebSocket; response: Response } {
  // The runtime's own also throws the right error for a plain request.
  if (!canTakeOver(request) && builtInUpgrade !== undefined) {
    return builtInUpgrade(request, options);
  }
  if (takeOverOffers.get(request)?.claim !== undefined) {
    throw alreadyUpgraded();
  }
  checkHandshake(request, options.protocol);
  const { socket, response } = upgradeWebSocket(
    request,
    translateOptions(options, options.idleTimeout ?? IDLE_TIMEOUT),
  );
  const standard = new DenoSocket(socket, request.url.replace(/^http/, "ws"));
  standard.binaryType = "arraybuffer";
  return { socket: standard as unknown as WebSocket, response };
}

/** The messages are Deno's, since programs and tests match them. */
function checkHandshake(request: Request, protocol: string | undefined): void {
  const { headers } = request;
  if (!splitTokens(headers.get("upgrade")).includes("websocket")) {
    throw new TypeError(
      "Invalid Header: 'upgrade' header must contain 'websocket'",
    );
  }
  if (
    !headers.has("sec-websocket-key") &&
    takeOverOffers.get(request)?.version !== "h2"
  ) {
    throw new TypeError(
      "Invalid Header: 'sec-websocket-key' header must be set",
    );
  }
  const offered = headers.get("sec-websocket-protocol")?.split(",");
  if (protocol && !offered?.map(trimWhitespace).includes(protocol)) {
    throw new TypeError(
      `Protocol '${protocol}' not in the request's protocol list (non negotiable)`,
    );
  }
}

class DenoSocket extends StandardSocket {
  #isClosing = false;

  /** Deno takes any code, and proxies pass on 1006. Such a one is left out. */
  override close(code?: number, reason: string = ""): void {
    if (Buffer.byteLength(String(reason)) > LONGEST_REASON) {
      throw new DOMException(
        `Cannot close: the reason is longer than ${LONGEST_REASON} bytes`,
        "SyntaxError",
      );
    }
    this.#isClosing = true;
    super.close(isWireCode(Number(code)) ? Number(code) : undefined, reason);
  }

  protected override describeEnd(info: CloseInfo): CloseInfo {
    // After `close`, Deno reports no error, whatever the peer does.
    if (this.#isClosing) return { ...info, error: undefined };
    if (!(info.error instanceof PingTimeout)) return info;
    const reason = "No response from ping frame.";
    const error = new WebSocketError("timeout", reason, { cause: info.error });
    return { code: CloseCode.GOING_AWAY, reason, wasClean: false, error };
  }
}
