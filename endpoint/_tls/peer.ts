/**
 * Holds the runtime to the verdict of its own verifier, webpki, which Deno's
 * `node:tls` overrules in these ways.
 *
 * Of a server:
 * 1. If webpki's complaint is a bad encoding or an old version, in any
 *    certificate sent, it takes a chain whose mere names lead to one of `ca` or
 *    of `setDefaultCACertificates`. See {@linkcode checkServerChain}.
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
 * Of both:
 * 7. It takes a certificate that is itself in `ca`, a client's even if expired.
 *    We keep that, within the certificate's dates.
 *
 * @module
 */
import type {
  PeerCertificate as EngineCertificate,
  SecureContext,
} from "node:tls";
import type { PeerCertificate } from "../../_internal/connection.ts";
import { nodeTls } from "../../_runtime/builtins.ts";
import type { Credentials } from "./credentials.ts";
import { type EngineSocket, replay, SOUND } from "./replay.ts";
import { der, readCertificate, voidCertificate } from "./x509.ts";
import { TlsError } from "../errors.ts";
import type { ClientAuth } from "../tls_options.ts";

/** RFC 9525 §6.3: a wildcard is a whole label, and the first. */
const HOST_NAME = /^(IP Address:|DNS:(\*\.)?[\w-]+(\.[\w-]+)*$)/;

let trustingNobody: SecureContext | undefined;

interface Peer {
  readonly chain: readonly Uint8Array[];
  /** The issuer's name in DER. */
  readonly issuer: Uint8Array;
  readonly certificate: PeerCertificate;
}

/** The server's certificate. Rejects if it is not to be trusted for `host`. */
export async function verifiedServer(
  socket: EngineSocket,
  credentials: Credentials,
  host: string,
): Promise<PeerCertificate> {
  const peer = readPeer(socket);
  if (peer === undefined) throw refused("CERT_REJECTED");
  checkHost(host, peer.certificate);
  await checkServerChain(peer, credentials.replayContext("server"));
  return peer.certificate;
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
    throw new TlsError("The client sent no certificate", {
      code: "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
    });
  }
  if (socket.isSessionReused()) {
    const context = credentials.replayContext("client");
    const verdict = await replay("client", peer.chain, context);
    if (verdict !== SOUND) throw refused(verdict);
  }
  return peer.certificate;
}

function readPeer(socket: EngineSocket): Peer | undefined {
  const fault = socket.ssl.verifyError();
  if (fault) throw refused(fault);
  const chain = socket.ssl.getPeerCertificateChain()?.certificates;
  if (chain === undefined) return undefined;
  const raw = new Uint8Array(chain[0]);
  const { isVersion3, issuer, altNames } = readCertificate(raw);
  if (!isVersion3) {
    throw new TlsError("The peer's certificate is not X.509 version 3", {
      code: "UNSUPPORTED_CERT_VERSION",
    });
  }
  const leaf = socket.getPeerCertificate();
  if (leaf?.raw === undefined) throw refused("CERT_MALFORMED");
  const now = Date.now();
  if (!(Date.parse(leaf.valid_from) <= now)) {
    throw refused("CERT_NOT_YET_VALID");
  }
  if (!(now <= Date.parse(leaf.valid_to))) throw refused("CERT_HAS_EXPIRED");
  const certificate = {
    subject: { ...leaf.subject } as PeerCertificate["subject"],
    issuer: { ...leaf.issuer } as PeerCertificate["issuer"],
    altNames,
    fingerprint: leaf.fingerprint256,
    raw,
  };
  return { chain, issuer, certificate };
}

/** The runtime's matching, shown only the names that may stand for a host. */
function checkHost(host: string, { altNames }: PeerCertificate): void {
  const names = altNames.filter((name) => HOST_NAME.test(name));
  const shown = { subject: {}, subjectaltname: names.join(", ") };
  const cause = nodeTls().checkServerIdentity(host, shown as EngineCertificate);
  if (cause === undefined) return;
  throw new TlsError(cause.message, {
    cause,
    code: "ERR_TLS_CERT_ALTNAME_INVALID",
  });
}

/**
 * Has the chain verified again where the fallback to names is out of reach.
 *
 * When no path holds, webpki reports the gravest fault that it met, and bad
 * dates outrank bad encodings and versions. So with a void certificate among
 * the leaf's issuers, it finds a true path or reports a fault that Deno does
 * not forgive. That is so only if it gets as far as the issuers, which the
 * control shows: a leaf that it cannot read stops it before.
 */
async function checkServerChain(
  { chain: [leaf, ...others], issuer }: Peer,
  context: SecureContext,
): Promise<void> {
  const decoy = voidCertificate(issuer);
  trustingNobody ??= nodeTls().createSecureContext({
    ca: `-----BEGIN CERTIFICATE-----\n${
      voidCertificate(der(0x30)).toBase64()
    }\n-----END CERTIFICATE-----\n`,
    minVersion: "TLSv1.2",
    maxVersion: "TLSv1.2",
  });
  const [control, verdict] = await Promise.all([
    replay("server", [leaf, decoy], trustingNobody),
    replay("server", [leaf, decoy, ...others], context),
  ]);
  // The second code is for a leaf that is an authority, and so was read. The
  // engine takes such a one only if it is itself in `ca`.
  if (
    control !== "CERT_HAS_EXPIRED" && control !== "DEPTH_ZERO_SELF_SIGNED_CERT"
  ) throw refused("CERT_REJECTED");
  // The verdict's own code may be about the decoy.
  if (verdict !== SOUND) throw refused("UNABLE_TO_VERIFY_LEAF_SIGNATURE");
}

function refused(code: string): TlsError {
  return new TlsError(`The peer's certificate is refused: ${code}`, { code });
}
