import type {
  Address,
  ConnectionInfo,
  TlsInfo,
} from "../_internal/connection.ts";
import type { VsockAddr } from "../_runtime/address.ts";
import type { ServerExchange } from "./exchange.ts";
import type { HttpVersion } from "./head.ts";

/** What Tercel's `serve` tells a handler beside the request. */
export interface ServeInfo<Addr extends Address = Address> {
  /** The peer's address. */
  readonly remoteAddr: Addr;
  /** The address that the peer reached. */
  readonly localAddr: Addr;
  /** Resolves when the response is sent, and rejects if it could not be. */
  readonly completed: Promise<void>;
  /** The protocol of this request. */
  readonly protocol: HttpVersion;
  /** Under TLS, what the handshake settled, with any client certificate. */
  readonly tls: TlsInfo | undefined;
  /** The name of the endpoint, when serving named ones. */
  readonly endpoint: string | undefined;
  /** The accepted connection: one object for all of its requests. */
  readonly connection: ConnectionInfo;
  /** Aborts when the server starts to shut down, so that streams can end. */
  readonly shutdownSignal: AbortSignal;
  /** Sends an interim response, such as 103 Early Hints, if it is not too late. */
  sendInterim(status: number, headers?: HeadersInit): void;
  /** Replaces `stallTimeout` for reads of this request's body. */
  setReadTimeout(milliseconds: number): void;
  /**
   * Replaces `stallTimeout` for a client that has paused reading this response.
   */
  setWriteTimeout?(milliseconds: number): void;
  /** Passes an error to the server's `onError`, whose response is not used. */
  reportError(error: unknown): void;
}

/** What a handler can count on when `Deno.serve` may be the one to call it. */
export interface HandlerInfo extends Partial<Omit<ServeInfo, "remoteAddr">> {
  /** The peer's address. */
  readonly remoteAddr?: Address | VsockAddr;
}

/** Answers a request. */
export type Handler<Info = HandlerInfo> = (
  request: Request,
  info: Info,
) => Response | Promise<Response>;

/** Properties that `serve` looks for on a handler. */
export interface HandlerHooks {
  /**
   * Sees each exchange before a `Request` is made of it. By returning `true` it
   * takes the exchange, and the handler is not called.
   */
  serveExchange?(exchange: ServerExchange, info: ServeInfo): boolean;
  /** Called once, after the server has drained. */
  close?(): void | Promise<void>;
}
