import { abortable, toError } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import { ProtocolError } from "../http/errors.ts";
import type { ClientSession } from "../http/exchange.ts";
import type { Limits } from "../http/limits.ts";
import { Http1ClientSession } from "../http1/client_session.ts";
import { Http2ClientSession } from "../http2/client_session.ts";

const ALPN = { http1: ["http/1.1"], http2: ["h2"], any: ["h2", "http/1.1"] };

/** Options of {@linkcode dial}. */
export interface DialOptions {
  /** `"any"` is HTTP/2 if ALPN chooses it, and otherwise HTTP/1.1. */
  readonly protocol: keyof typeof ALPN;
  readonly limits?: Partial<Limits>;
  readonly signal: AbortSignal;
  /** Passed to the endpoint. The wait for HTTP/2 settings ends by `signal`. */
  readonly connectTimeout: number;
  /**
   * Tries HTTP/2 even if a TLS server chose no ALPN protocol, which RFC 9113
   * §3.3 does not allow. gRPC servers behind some TLS terminators need it.
   */
  readonly withoutAlpn?: boolean;
  /** Makes the error for a server that connects but does not speak HTTP/2. */
  notHttp2(cause: Error): Error;
}

/** A connection, and the session that runs on it. */
export interface Dialed {
  readonly connection: Connection;
  readonly session: ClientSession;
}

/** Connects, picks the HTTP version, and on HTTP/2 waits for the settings. */
export async function dial(
  endpoint: Pick<Endpoint, "connect">,
  options: DialOptions,
): Promise<Dialed> {
  const { protocol, limits, signal, connectTimeout } = options;
  const alpn = ALPN[protocol];
  const connection = await endpoint.connect({ signal, connectTimeout, alpn });
  const { tls } = connection;
  if (protocol === "http1" || (protocol === "any" && tls?.alpn !== "h2")) {
    const session = new Http1ClientSession(connection, { limits });
    return { connection, session };
  }
  if (tls !== undefined && tls.alpn !== "h2" && !options.withoutAlpn) {
    connection.close();
    throw options.notHttp2(new ProtocolError("it did not agree to it by ALPN"));
  }
  const session = new Http2ClientSession(connection, { limits });
  try {
    // A request sent before the server has told its stream limit could be
    // refused, and its body may not be one that can be sent again.
    await abortable(session.ready, signal);
    return { connection, session };
  } catch (cause) {
    session.close();
    signal.throwIfAborted();
    throw options.notHttp2(toError(cause));
  }
}
