/**
 * Decides whether a peer is trusted. `chain.ts` judges its chain, and the name
 * and the version of its own certificate are checked here.
 *
 * Deno's `node:tls` overrules its verifier in the following ways, which is why
 * `chain.ts` replays each path there to get the verifier's real verdict.
 *
 * Of a server:
 * 1. If webpki's complaint is a bad encoding or an old version, in any
 *    certificate sent, it takes a chain whose mere names lead to one of `ca` or
 *    of `setDefaultCACertificates`.
 * 2. On the same complaints about the server's own certificate or key, it skips
 *    the handshake's signature. A replay shows whether it does.
 * 3. It matches the host itself: against the common name, partial wildcards,
 *    and names that hide in other names. See {@linkcode checkHost}.
 *
 * Of a client:
 * 4. It finishes the handshake whatever the chain, and only notes the fault.
 * 5. It skips the signature of a certificate older than version 3.
 * 6. It resumes a session of any listener in the process, and verifies nothing.
 *
 * @module
 */
import type { PeerCertificate as EngineCertificate } from "node:tls";
import type { PeerCertificate } from "../../_internal/connection.ts";
import { quote } from "../../_internal/quote.ts";
import { nodeTls } from "../../_runtime/builtins.ts";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import { TlsError } from "../errors.ts";
import type { ClientAuth } from "../tls_options.ts";
import { verifyChain } from "./chain.ts";
import type { Credentials } from "./credentials.ts";
import { refused } from "./faults.ts";
import { chainFault, type EngineSocket } from "./replay.ts";
import { readCertificate } from "./x509.ts";

/** RFC 9525 §6.3: a wildcard is a whole label, and the first. */
const HOST_NAME = /^(IP Address:|DNS:(\*\.)?[\w-]+(\.[\w-]+)*$)/;

interface Peer {
  readonly leaf: EngineCertificate;
  readonly chain: readonly Uint8Array[];
  /** What the engine found wrong, or `""`. */
  readonly verdict: string;
}

/** The server's certificate. Rejects if it is not to be trusted for `host`. */
export async function verifiedServer(
  socket: EngineSocket,
  credentials: Credentials,
  host: string,
): Promise<PeerCertificate> {
  const peer = readPeer(socket);
  if (peer === undefined) throw refused("CERT_REJECTED");
  const { authorities } = credentials;
  await verifyChain({ ...peer, role: "server", authorities });
  const certificate = describe(peer);
  checkHost(host, certificate);
  return certificate;
}

/**
 * Whether Deno's engine has already found fault with a server's chain. Asking
 * before the handshake ends keeps our own certificate from such a server.
 */
export function isRefusedEarly(socket: EngineSocket): boolean {
  return IS_DENO && Boolean(socket.ssl) && chainFault(socket.ssl) !== "" &&
    sentChain(socket).length > 0;
}

/** The client's certificate, if any. Rejects if the client may not come in. */
export async function verifiedClient(
  socket: EngineSocket,
  credentials: Credentials,
  clientAuth: ClientAuth,
): Promise<PeerCertificate | undefined> {
  const peer = readPeer(socket);
  if (peer === undefined) {
    if (clientAuth !== "required") return undefined;
    throw new TlsError(
      "A client certificate is required, and the client sent none",
      { code: "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE" },
    );
  }
  await verifyChain({
    role: "client",
    chain: peer.chain,
    verdict: credentials.hidesAuthorities ? undefined : peer.verdict,
    authorities: credentials.authorities,
    own: credentials.pem,
  });
  return describe(peer);
}

/** What the engine has on a peer that presented a certificate. */
export function readPeer(socket: EngineSocket): Peer | undefined {
  const leaf = socket.getPeerCertificate();
  // Node lists no more without harm: `getPeerX509Certificate` leaks, and the
  // detailed form never returns if two of `ca` have signed each other.
  const chain = IS_DENO || IS_BUN
    ? sentChain(socket)
    : leaf?.raw
    ? [leaf.raw]
    : [];
  if (chain.length === 0) return undefined;
  return { leaf, chain, verdict: chainFault(socket.ssl) };
}

/** The peer's certificate and its possible issuers, in DER. None is vouched for. */
function sentChain(socket: EngineSocket): readonly Uint8Array[] {
  if (IS_DENO) return socket.ssl.getPeerCertificateChain!()?.certificates ?? [];
  const chain: Uint8Array[] = [];
  let next = socket.getPeerX509Certificate();
  for (; next; next = next.issuerCertificate) {
    chain.push(next.raw);
    // Bun would go on to a default authority that merely has the same name.
    if (next.subject === next.issuer && next.verify(next.publicKey)) break;
  }
  return chain;
}

function describe({ leaf, chain }: Peer): PeerCertificate {
  const raw = new Uint8Array(chain[0]);
  const { isVersion3, altNames } = readCertificate(raw);
  if (!isVersion3) throw refused("UNSUPPORTED_CERT_VERSION");
  if (leaf?.raw === undefined) throw refused("CERT_MALFORMED");
  return {
    subject: { ...leaf.subject } as PeerCertificate["subject"],
    issuer: { ...leaf.issuer } as PeerCertificate["issuer"],
    altNames,
    fingerprint: leaf.fingerprint256,
    raw,
  };
}

/** The runtime's matching, shown only the names that may stand for a host. */
function checkHost(host: string, { altNames }: PeerCertificate): void {
  const names = altNames.filter((name) => HOST_NAME.test(name));
  const shown = { subject: {}, subjectaltname: names.join(", ") };
  if (!nodeTls().checkServerIdentity(host, shown as EngineCertificate)) return;
  throw refused(
    "ERR_TLS_CERT_ALTNAME_INVALID",
    `: ${quote(host)} does not match its altnames ${
      quote(shown.subjectaltname)
    }`,
  );
}
