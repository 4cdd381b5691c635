/**
 * Checks of the peer's certificate on top of the runtime's, which has two gaps.
 * It takes a server's X.509 version 1 certificate if the issuer's name is that
 * of a private authority, without looking at any signature. And it resumes a
 * session from any listener of the process without verifying the client again.
 *
 * @module
 */
import { X509Certificate } from "node:crypto";
import type { DetailedPeerCertificate, TLSSocket } from "node:tls";
import type { PeerCertificate } from "../_internal/connection.ts";
import { hasSigned, isVersion3 } from "./_x509.ts";
import { TlsError } from "./errors.ts";

/** Certificates that we look at in a peer's chain. */
const LONGEST_CHAIN = 10;

/** The peer's certificate, if it sent one. Throws if it is not to be trusted. */
export function verifiedPeer(
  socket: TLSSocket,
  authorities: readonly X509Certificate[] | undefined,
): PeerCertificate | undefined {
  const peer = socket.getPeerCertificate(true);
  if (peer?.raw === undefined) return undefined;
  if (!isVersion3(peer.raw)) {
    throw new TlsError("The peer's certificate is not X.509 version 3", {
      code: "UNSUPPORTED_CERT_VERSION",
    });
  }
  if (authorities !== undefined && !isTrusted(chainOf(peer), authorities)) {
    throw new TlsError(
      "The peer's certificate is not from a trusted authority",
      {
        code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE",
      },
    );
  }
  return {
    subject: { ...peer.subject } as PeerCertificate["subject"],
    issuer: { ...peer.issuer } as PeerCertificate["issuer"],
    altNames: splitAltNames(peer.subjectaltname ?? ""),
    fingerprint: peer.fingerprint256,
    raw: new Uint8Array(peer.raw),
  };
}

function chainOf(peer: DetailedPeerCertificate): X509Certificate[] {
  const links = new Set([peer]);
  for (const { issuerCertificate } of links) {
    if (issuerCertificate && links.size < LONGEST_CHAIN) {
      links.add(issuerCertificate);
    }
  }
  return Array.from(links, ({ raw }) => new X509Certificate(raw));
}

/** Whether signatures lead from the first certificate to an authority. */
function isTrusted(
  [leaf, ...others]: X509Certificate[],
  authorities: readonly X509Certificate[],
): boolean {
  // The set grows as issuers are found, in whatever order the peer sent them.
  const reached = new Set([leaf]);
  const now = Date.now();
  for (const link of reached) {
    if (
      !(Date.parse(link.validFrom) <= now && now <= Date.parse(link.validTo))
    ) {
      continue;
    }
    const vouches = (authority: X509Certificate) =>
      authority.fingerprint256 === link.fingerprint256 ||
      hasSigned(authority, link);
    if (authorities.some(vouches)) return true;
    for (const other of others) {
      if (other.ca && !reached.has(other) && hasSigned(other, link)) {
        reached.add(other);
      }
    }
  }
  return false;
}

/** A name with a comma in it comes as a JSON string, and stays one name. */
function splitAltNames(list: string): string[] {
  return list.match(/(?:"(?:[^"\\]|\\.)*"|[^",]|,(?! ))+/g)
    ?.map((name) => name.trimStart()) ?? [];
}
