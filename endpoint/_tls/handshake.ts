/**
 * Runs a handshake in either role, and has `peer.ts` judge the peer.
 *
 * @module
 */
import { toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import type { Connection, TlsInfo } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { nodeTls } from "../../_runtime/builtins.ts";
import { IS_BUN } from "../../_runtime/host.ts";
import { isIpAddress } from "../_support.ts";
import type { ClientAuth } from "../tls_options.ts";
import type { Credentials } from "./credentials.ts";
import { isRefusedEarly, verifiedClient, verifiedServer } from "./peer.ts";
import type { EngineSocket } from "./replay.ts";
import { type Party, TlsTransport } from "./transport.ts";

/** Bun does not take this from the wire, and the published types lack it. */
const HALF_OPEN = { allowHalfOpen: true };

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
  const { identities } = credentials;
  const select = (name: string) => {
    const { chain, context } = credentials.select(name);
    party.chain = chain;
    return context;
  };
  const party: Party = {
    role: "server",
    chain: identities[0].chain,
    start(wire) {
      const socket = new (nodeTls().TLSSocket)(wire, {
        isServer: true,
        ...HALF_OPEN,
        secureContext: identities[0].context,
        SNICallback: identities.length === 1
          ? undefined
          : (name, done) => done(null, select(name)),
        ALPNProtocols: alpn,
        requestCert: clientAuth !== "none",
        rejectUnauthorized: clientAuth === "required",
      });
      // Bun would drop a bad chain before `verifiedClient` can find the cause.
      // Its engine has the option by now, and still demands a certificate.
      if (IS_BUN) Object.assign(socket, { _rejectUnauthorized: false });
      // A second handshake could bring a certificate that we never see.
      socket.disableRenegotiation();
      return socket;
    },
  };
  return secure(inner, signal, party, async (socket) => ({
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
  const start: Party["start"] = (wire) => {
    const socket = nodeTls().connect({
      socket: wire,
      ...HALF_OPEN,
      host,
      servername: serverName,
      secureContext: credentials.clientContext,
      ALPNProtocols: alpn,
      // `verifiedServer` refuses instead, since it can see the chain and say why.
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
    // Bun has no other way to show the chain.
    if (IS_BUN) return socket;
    // The runtime asks for the detailed form, which throws out of our reach at
    // an extra certificate that it cannot parse, and never returns if two of
    // `ca` have signed each other.
    const leafOnly = socket.getPeerCertificate.bind(socket, false);
    return Object.assign(socket, { getPeerCertificate: leafOnly });
  };
  const party: Party = {
    role: "client",
    chain: credentials.identities[0]?.chain ?? [],
    start,
    isDecided: (socket) => verify && isRefusedEarly(socket as EngineSocket),
  };
  return secure(inner, signal, party, async (socket) => ({
    serverName,
    peerCertificate: verify
      ? await verifiedServer(socket, credentials, host)
      : undefined,
  }));
}

async function secure(
  inner: Connection,
  signal: AbortSignal,
  party: Party,
  check: (
    socket: EngineSocket,
  ) => Promise<Pick<TlsInfo, "serverName" | "peerCertificate">>,
): Promise<Connection> {
  let transport: TlsTransport;
  try {
    signal.throwIfAborted();
    transport = new TlsTransport(inner, party);
  } catch (error) {
    inner.close();
    throw error;
  }
  const { socket } = transport;
  const onAbort = () => transport.abort(toError(signal.reason));
  signal.addEventListener("abort", onAbort);
  try {
    const tls = await transport.handshake(async () => ({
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
