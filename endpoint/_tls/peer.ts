/**
 * Decides whether a peer is trusted. The runtime's verifier judges the chain:
 * OpenSSL on Node, BoringSSL on Bun and webpki on Deno. The name, the version
 * and the dates of the peer's own certificate are checked here on all three.
 *
 * Deno's `node:tls` overrules its verifier in the following ways, so on Deno the
 * chain is also replayed (`replay.ts`) to get the verifier's real verdict.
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
import { quote } from "../../_internal/quote.ts";
import { nodeTls } from "../../_runtime/builtins.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { TlsError } from "../errors.ts";
import type { ClientAuth } from "../tls_options.ts";
import { type Credentials, replayContext } from "./credentials.ts";
import { der } from "./der.ts";
import { refused } from "./faults.ts";
import { writePem } from "./pem.ts";
import { chainFault, type EngineSocket, replay, SOUND } from "./replay.ts";
import {
  findFault,
  readCertificate,
  type Role,
  voidCertificate,
} from "./x509.ts";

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
  const chain = sentChain(socket);
  if (chain === undefined) throw refused("CERT_REJECTED");
  checkVerdict(chainFault(socket.ssl), chain, "server");
  const peer = readPeer(socket, chain, "server");
  checkHost(host, peer.certificate);
  if (IS_DENO) await checkServerChain(peer, credentials.serverReplayContext());
  return peer.certificate;
}

/**
 * Whether Deno's engine has already found fault with a server's chain. Asking
 * before the handshake ends keeps our own certificate from such a server.
 */
export function isRefusedEarly(socket: EngineSocket): boolean {
  return IS_DENO && Boolean(socket.ssl) && chainFault(socket.ssl) !== "" &&
    sentChain(socket) !== undefined;
}

/** The client's certificate, if any. Rejects if the client may not come in. */
export async function verifiedClient(
  socket: EngineSocket,
  credentials: Credentials,
  clientAuth: ClientAuth,
): Promise<PeerCertificate | undefined> {
  const chain = sentChain(socket);
  if (chain === undefined) {
    if (clientAuth !== "required") return undefined;
    throw new TlsError(
      "A client certificate is required, and the client sent none",
      { code: "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE" },
    );
  }
  const { hidesAuthorities } = credentials;
  if (!hidesAuthorities) checkVerdict(chainFault(socket.ssl), chain, "client");
  const { certificate } = readPeer(socket, chain, "client");
  if (hidesAuthorities || (IS_DENO && socket.isSessionReused())) {
    const context = credentials.clientReplayContext(chain);
    const verdict = context === undefined
      ? "UNABLE_TO_VERIFY_LEAF_SIGNATURE"
      : await replay("client", chain, context);
    if (verdict !== SOUND) throw explained(verdict, chain, "client");
  }
  return certificate;
}

/** What the peer presented, in DER. Off Deno it is only the first certificate. */
function sentChain(socket: EngineSocket): readonly Uint8Array[] | undefined {
  if (IS_DENO) return socket.ssl.getPeerCertificateChain!()?.certificates;
  const raw = socket.getPeerCertificate()?.raw;
  return raw && [raw];
}

function checkVerdict(
  code: string,
  chain: readonly Uint8Array[],
  role: Role,
): void {
  if (code !== "") throw explained(code, chain, role);
}

/** Deno has one code for nearly every fault, so the chain is searched for it. */
function explained(
  code: string,
  chain: readonly Uint8Array[],
  role: Role,
): TlsError {
  const fault = findFault(chain, role);
  return fault === undefined
    ? refused(code)
    : refused(fault.code, fault.detail);
}

function readPeer(
  socket: EngineSocket,
  chain: readonly Uint8Array[],
  role: Role,
): Peer {
  const raw = new Uint8Array(chain[0]);
  const { isVersion3, issuer, altNames } = readCertificate(raw);
  if (!isVersion3) throw refused("UNSUPPORTED_CERT_VERSION");
  const leaf = socket.getPeerCertificate();
  if (leaf?.raw === undefined) throw refused("CERT_MALFORMED");
  const now = Date.now();
  if (!(Date.parse(leaf.valid_from) <= now)) {
    throw explained("CERT_NOT_YET_VALID", chain, role);
  }
  if (!(now <= Date.parse(leaf.valid_to))) {
    throw explained("CERT_HAS_EXPIRED", chain, role);
  }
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
  if (!nodeTls().checkServerIdentity(host, shown as EngineCertificate)) return;
  throw refused(
    "ERR_TLS_CERT_ALTNAME_INVALID",
    `: ${quote(host)} does not match its altnames ${
      quote(shown.subjectaltname)
    }`,
  );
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
  trustingNobody ??= replayContext({
    ca: writePem("CERTIFICATE", voidCertificate(der(0x30))),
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
  if (verdict !== SOUND) throw refused("CERT_REJECTED");
}
