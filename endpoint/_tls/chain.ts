/**
 * Decides whether a chain is trusted, for every runtime and both roles.
 *
 * The engine must take it: OpenSSL on Node, BoringSSL on Bun, webpki on Deno.
 * The last two each skip some rules, and do not tell which path they took. So
 * there must also be a path that keeps `rules.ts`, and that very path must be
 * verified. A certificate that the peer merely sent along earns it nothing.
 *
 * Node shows only the peer's own certificate. The rules are OpenSSL's own, so
 * there the engine is left to hold the issuers to them.
 *
 * @module
 */
import type { SecureContext } from "node:tls";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import type { TlsError } from "../errors.ts";
import type { TlsKeyPair } from "../tls_options.ts";
import { replayContext } from "./credentials.ts";
import { der } from "./der.ts";
import { refused } from "./faults.ts";
import { type Authorities, findPaths, type Path } from "./paths.ts";
import { writePem } from "./pem.ts";
import { replay, SOUND } from "./replay.ts";
import { parse, pathFault } from "./rules.ts";
import { unsupportedFeature } from "./unsupported.ts";
import { type Role, voidCertificate } from "./x509.ts";

let trustingNobody: SecureContext | undefined;

/** A peer's chain, and what to judge it by. */
export interface Presentation {
  readonly role: Role;
  /** In DER, the peer's own certificate first. */
  readonly chain: readonly Uint8Array[];
  /** The engine's fault, `""` for none, or `undefined` if it lacked `ca`. */
  readonly verdict: string | undefined;
  readonly authorities: Authorities;
  /** A server's own certificate, which it needs to replay a client's. */
  readonly own?: Partial<TlsKeyPair>;
}

/** Rejects with a `TlsError` that names the cause, unless the chain is trusted. */
export async function verifyChain(peer: Presentation): Promise<void> {
  const paths = findPaths(peer.chain, peer.authorities);
  if (peer.verdict || !await hasSoundPath(paths, peer)) {
    throw refusal(paths, peer);
  }
}

async function hasSoundPath(
  paths: Path[],
  peer: Presentation,
): Promise<boolean> {
  if (!IS_DENO && !IS_BUN) {
    const [{ links: [leaf, ...issuers], isAnchored }] = paths;
    const isPinned = isAnchored && issuers.length === 0;
    return !pathFault({ links: [leaf], isAnchored: isPinned }, peer.role);
  }
  for (const path of paths) {
    if (!mayEnd(path, peer) || pathFault(path, peer.role)) continue;
    if (IS_DENO ? await passesReplay(path, peer) : isSigned(path)) return true;
  }
  return false;
}

/** Whether the path ends at an authority, or perhaps below one that is hidden. */
function mayEnd(path: Path, { authorities, chain }: Presentation): boolean {
  if (path.isAnchored) return true;
  // Deno's replay looks for the authority. Bun lists a chain up to it.
  return !authorities.isComplete &&
    (IS_DENO || path.links.at(-1)!.der === chain.at(-1));
}

/** From the top, so that a key is used only once it is vouched for. */
function isSigned({ links }: Path): boolean {
  try {
    for (let at = links.length - 1; at > 0; at--) {
      const [issuer, issued] = [parse(links[at]), parse(links[at - 1])];
      if (!issuer || !issued?.certificate.verify(issuer.key)) return false;
    }
    return true;
  } catch {
    return false;
  }
}

/** Has Deno's verifier judge the path, with no other certificate to choose. */
async function passesReplay(
  { links, isAnchored }: Path,
  { role, own }: Presentation,
): Promise<boolean> {
  const [leaf, ...issuers] = links.map((link) => link.der);
  const anchor = isAnchored ? issuers.pop() ?? leaf : undefined;
  const context = replayContext({
    ...own,
    ca: anchor && writePem("CERTIFICATE", anchor),
  });
  if (role === "client") {
    return await replay(role, [leaf, ...issuers], context) === SOUND;
  }
  // Deno forgives a server some faults (see `peer.ts`). When no path holds,
  // webpki reports the gravest that it met, and bad dates outrank those. So with
  // a void certificate among the leaf's issuers, it finds a true path or reports
  // a fault that Deno does not forgive. That is so only if it gets as far as the
  // issuers, which the control shows: a leaf that it cannot read stops it before.
  const decoy = voidCertificate(links[0].issuer.der);
  trustingNobody ??= replayContext({
    ca: writePem("CERTIFICATE", voidCertificate(der(0x30))),
  });
  const [control, verdict] = await Promise.all([
    replay(role, [leaf, decoy], trustingNobody),
    replay(role, [leaf, decoy, ...issuers], context),
  ]);
  // The second code is for a leaf that is an authority, and so was read. The
  // engine takes such a one only if it is itself in `ca`.
  return verdict === SOUND &&
    ["CERT_HAS_EXPIRED", "DEPTH_ZERO_SELF_SIGNED_CERT"].includes(control);
}

/** Deno has one code for nearly every fault, so the cause is sought in the paths. */
function refusal(paths: Path[], peer: Presentation): TlsError {
  const { role, verdict = "UNABLE_TO_VERIFY_LEAF_SIGNATURE" } = peer;
  const anchored = paths.filter((it) => it.isAnchored);
  const path = anchored.find((it) => !pathFault(it, role)) ?? anchored[0] ??
    paths[0];
  if (!path.links[0].isVersion3) return refused("UNSUPPORTED_CERT_VERSION");
  const fault = pathFault(path, role);
  const [{ subject, issuer }] = path.links;
  if (fault?.code === "INVALID_CA" && subject.key === issuer.key) {
    return refused(
      fault.code,
      ": it differs from the pinned certificate of its name",
    );
  }
  if (fault !== undefined) return refused(fault.code, fault.detail);
  const feature = unsupportedFeature(path);
  if (feature !== undefined && path.isAnchored) {
    return refused("CERT_UNSUPPORTED", `: ${feature}`);
  }
  // These are all that is left for Deno's verifier to object to.
  const isConstrained = path.links.slice(1).some((it) => it.constrains.length);
  if (IS_DENO && path.isAnchored && isConstrained && isSigned(path)) {
    return refused("NAME_CONSTRAINT_VIOLATION");
  }
  // OpenSSL and BoringSSL give this code for both.
  if (verdict === "INVALID_PURPOSE") {
    return refused(verdict, ", or an issuer is no authority");
  }
  const doubt = feature !== undefined && !peer.authorities.isComplete
    ? `; and this runtime cannot check it: ${feature}`
    : "";
  return refused(verdict || "CERT_REJECTED", doubt);
}
