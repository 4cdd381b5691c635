import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import type { Connection, TlsInfo } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { nodeTls } from "../../_runtime/builtins.ts";
import { isIpAddress } from "../_support.ts";
import type { Credentials } from "./credentials.ts";
import { verifiedClient, verifiedServer } from "./peer.ts";
import type { EngineSocket } from "./replay.ts";
import { TlsTransport } from "./transport.ts";
import type { ClientAuth } from "../tls_options.ts";

interface Settings {
  readonly credentials: Credentials;
  /** From {@linkcode encodeAlpn}. */
  readonly alpn: Uint8Array | undefined;
  readonly signal: AbortSignal;
}

/** Protocol names as they go on the wire (RFC 7301 §3.1). */
export function encodeAlpn(
  protocols: readonly string[] | undefined,
): Uint8Array | undefined {
  if (protocols === undefined || protocols.length === 0) return undefined;
  return concat(protocols.map((protocol) => {
    const name = new TextEncoder().encode(protocol);
    if (name.length === 0 || name.length > 255) {
      throw new RangeError("Cannot use alpn: a name must have 1 to 255 bytes");
    }
    return Uint8Array.of(name.length, ...name);
  }));
}

/** Shakes hands as the server. A failure closes the inner connection. */
export function acceptTls(
  inner: Connection,
  { credentials, alpn, signal }: Settings,
  clientAuth: ClientAuth,
): Promise<Connection> {
  const start = (wire: Duplex) =>
    new (nodeTls().TLSSocket)(wire, {
      isServer: true,
      secureContext: credentials.identities[0].context,
      SNICallback: credentials.identities.length === 1
        ? undefined
        : (name, done) => done(null, credentials.select(name)),
      ALPNProtocols: alpn,
      requestCert: clientAuth !== "none",
      rejectUnauthorized: clientAuth === "required",
    });
  return secure(inner, signal, start, "secure", async (socket) => ({
    serverName: socket.servername || undefined,
    peerCertificate: clientAuth === "none"
      ? undefined
      : await verifiedClient(socket, credentials, clientAuth),
  }));
}

/** Shakes hands as the client. A failure closes the inner connection. */
export function connectTls(
  inner: Connection,
  { credentials, alpn, signal }: Settings,
  host: string,
  verify: boolean,
): Promise<Connection> {
  // RFC 6066 §3: SNI carries neither an address nor a trailing dot.
  const serverName = !isIpAddress(host) ? host.replace(/\.$/, "") : undefined;
  const start = (wire: Duplex) => {
    const socket = nodeTls().connect({
      socket: wire,
      host,
      servername: serverName,
      secureContext: credentials.clientContext,
      ALPNProtocols: alpn,
      // Always given, so that no environment variable can turn it off.
      rejectUnauthorized: verify,
      // `verifiedServer` does it.
      checkServerIdentity: () => undefined,
    });
    // The runtime asks for the detailed form, which throws out of our reach at
    // an extra certificate that it cannot parse, and never returns if two of
    // `ca` have signed each other.
    const leafOnly = socket.getPeerCertificate.bind(socket, false);
    return Object.assign(socket, { getPeerCertificate: leafOnly });
  };
  return secure(inner, signal, start, "secureConnect", async (socket) => ({
    serverName,
    peerCertificate: verify
      ? await verifiedServer(socket, credentials, host)
      : undefined,
  }));
}

async function secure(
  inner: Connection,
  signal: AbortSignal,
  start: (wire: Duplex) => TLSSocket,
  event: string,
  check: (
    socket: EngineSocket,
  ) => Promise<Pick<TlsInfo, "serverName" | "peerCertificate">>,
): Promise<Connection> {
  let transport: TlsTransport;
  try {
    signal.throwIfAborted();
    transport = new TlsTransport(inner, start);
  } catch (error) {
    inner.close();
    throw error;
  }
  const { socket } = transport;
  const onAbort = () => transport.abort(toError(signal.reason));
  signal.addEventListener("abort", onAbort);
  try {
    const tls = await transport.handshake(event, async () => ({
      alpn: socket.alpnProtocol || undefined,
      version: socket.getProtocol() ?? undefined,
      ...await check(socket as EngineSocket),
    }));
    signal.throwIfAborted();
    const { localAddr, remoteAddr } = inner;
    return createConnection(transport, { localAddr, remoteAddr, tls });
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}
