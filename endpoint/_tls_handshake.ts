import { isIP } from "node:net";
import type { Duplex } from "node:stream";
import { connect, TLSSocket } from "node:tls";
import { toError } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import type { Connection, TlsInfo } from "../_internal/connection.ts";
import { createConnection } from "../_internal/create_connection.ts";
import type { Credentials } from "./_tls_credentials.ts";
import { verifiedPeer } from "./_tls_peer.ts";
import { TlsTransport } from "./_tls_transport.ts";
import { TlsError } from "./errors.ts";
import type { ClientAuth } from "./tls_options.ts";

/** What the published types leave out. */
interface ServerSocket extends TLSSocket {
  readonly servername: string | null;
  readonly ssl: { verifyError(): string };
}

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
    new TLSSocket(wire, {
      isServer: true,
      secureContext: credentials.identities[0].context,
      SNICallback: credentials.identities.length === 1
        ? undefined
        : (name, done) => done(null, credentials.select(name)),
      ALPNProtocols: alpn,
      requestCert: clientAuth !== "none",
      rejectUnauthorized: clientAuth === "required",
    });
  return secure(inner, signal, start, "secure", (socket) => ({
    serverName: (socket as ServerSocket).servername || undefined,
    peerCertificate: clientAuth === "none"
      ? undefined
      : verifiedClient(socket, credentials, clientAuth),
  }));
}

function verifiedClient(
  socket: TLSSocket,
  credentials: Credentials,
  clientAuth: ClientAuth,
): TlsInfo["peerCertificate"] {
  // Only a `tls.Server` sets `authorized`, and it reads the verdict from here.
  const code = (socket as ServerSocket).ssl
    .verifyError();
  if (code) {
    throw new TlsError(`The client's certificate is refused: ${code}`, {
      code,
    });
  }
  const peer = verifiedPeer(socket, credentials.authorities);
  if (peer === undefined && clientAuth === "required") {
    throw new TlsError("The client sent no certificate", {
      code: "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
    });
  }
  return peer;
}

/** Shakes hands as the client. A failure closes the inner connection. */
export function connectTls(
  inner: Connection,
  { credentials, alpn, signal }: Settings,
  host: string,
  verify: boolean,
): Promise<Connection> {
  // RFC 6066 §3: SNI carries neither an address nor a trailing dot.
  const serverName = isIP(host) === 0 ? host.replace(/\.$/, "") : undefined;
  const start = (socket: Duplex) =>
    connect({
      socket,
      host,
      servername: serverName,
      secureContext: credentials.clientContext,
      ALPNProtocols: alpn,
      // Always given, so that no environment variable can turn it off.
      rejectUnauthorized: verify,
    });
  return secure(inner, signal, start, "secureConnect", (socket) => ({
    serverName,
    peerCertificate: verify
      ? verifiedPeer(socket, credentials.authorities)
      : undefined,
  }));
}

async function secure(
  inner: Connection,
  signal: AbortSignal,
  start: (wire: Duplex) => TLSSocket,
  event: string,
  check: (socket: TLSSocket) => Pick<TlsInfo, "serverName" | "peerCertificate">,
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
    const tls = await transport.handshake(event, () => ({
      alpn: socket.alpnProtocol || undefined,
      version: socket.getProtocol() ?? undefined,
      ...check(socket),
    }));
    const { localAddr, remoteAddr } = inner;
    return createConnection(transport, { localAddr, remoteAddr, tls });
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}
