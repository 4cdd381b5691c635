/**
 * What RFC 5280 §6.1 asks of the certificates in a path, the same on every
 * runtime. Where it leaves a choice, as for the authority at the end, this
 * follows OpenSSL at security level 2. Signatures and name constraints are left
 * to the runtime's verifier.
 *
 * @module
 */
import type { KeyObject, X509Certificate } from "node:crypto";
import { nodeCrypto } from "../../_runtime/builtins.ts";
import type { Path } from "./paths.ts";
import { type Certificate, EXTENSION, type Role } from "./x509.ts";

/** A fault by its code in `faults.ts`, and words to add to its description. */
export interface Fault {
  readonly code: string;
  readonly detail?: string;
}

const KEY_CERT_SIGN = 0x04;
/** A signature or a key agreement, and for a server also key encipherment. */
const KEY_USAGES = { server: 0xa8, client: 0x88 };
const PURPOSES = { server: "2b06010505070301", client: "2b06010505070302" };
const KNOWN_EXTENSIONS: readonly string[] = [
  ...Object.values(EXTENSION),
  // Netscape's certificate type, which OpenSSL checks.
  "6086480186f8420101",
];

const MIN_MODULUS = 2048;
/** The hashes in which collisions can be made, by a signature's algorithm. */
const WEAK_HASHES = new Map([
  ["2a864886f70d010102", "MD2"],
  ["2a864886f70d010103", "MD4"],
  ["2a864886f70d010104", "MD5"],
  ["2a864886f70d0205", "MD5"],
  ["2a864886f70d010105", "SHA-1"],
  ["2a8648ce3d0401", "SHA-1"],
  ["2a8648ce380403", "SHA-1"],
  ["2b0e03021a", "SHA-1"],
  ["2b0e03021d", "SHA-1"],
]);

/** The first rule that the path breaks for a peer in this role. */
export function pathFault(
  { links, isAnchored }: Path,
  role: Role,
): Fault | undefined {
  let intermediates = 0;
  for (const [at, link] of links.entries()) {
    const isRoot = at === links.length - 1 &&
      (isAnchored || isSelfIssued(link));
    const fault = dateFault(link) ??
      (at > 0 ? issuerFault(link, isRoot, intermediates) : undefined) ??
      usageFault(link, role, at === 0) ??
      extensionFault(link) ??
      keyFault(link, at === 0) ??
      // Nothing rests on the signature of a certificate that is trusted itself.
      (isRoot ? undefined : signatureFault(link));
    if (fault !== undefined) {
      const where = at === 0 ? "" : `, in certificate ${at + 1} of its chain`;
      return { code: fault.code, detail: (fault.detail ?? "") + where };
    }
    if (at > 0 && !isSelfIssued(link)) intermediates++;
  }
  return undefined;
}

function isSelfIssued({ subject, issuer }: Certificate): boolean {
  return subject.key === issuer.key;
}

function dateFault({ notBefore, notAfter }: Certificate): Fault | undefined {
  const now = Date.now();
  if (!(Date.parse(notBefore) <= now)) {
    return { code: "CERT_NOT_YET_VALID", detail: `, not before ${notBefore}` };
  }
  if (!(now <= Date.parse(notAfter))) {
    return { code: "CERT_HAS_EXPIRED", detail: `, on ${notAfter}` };
  }
  return undefined;
}

/** RFC 5280 §4.2.1.3 and §4.2.1.9. Being listed makes nothing an authority. */
function issuerFault(
  link: Certificate,
  isRoot: boolean,
  intermediates: number,
): Fault | undefined {
  const { isVersion3, keyUsage, pathLength } = link;
  // An old root has no basic constraints. It is of version 1, or has key usage.
  const isOldRoot = isRoot &&
    (isVersion3 ? keyUsage !== undefined : isSelfIssued(link));
  if (!(link.isAuthority ?? isOldRoot)) {
    return { code: "INVALID_CA", detail: ": it lacks CA:TRUE" };
  }
  if (keyUsage !== undefined && (keyUsage & KEY_CERT_SIGN) === 0) {
    return { code: "INVALID_CA", detail: ": its key usage lacks keyCertSign" };
  }
  return intermediates > pathLength
    ? { code: "PATH_LENGTH_EXCEEDED" }
    : undefined;
}

/** RFC 5280 §4.2.1.3 and §4.2.1.12. */
function usageFault(
  { keyUsage, extendedKeyUsage }: Certificate,
  role: Role,
  isLeaf: boolean,
): Fault | undefined {
  const isAllowed = extendedKeyUsage?.includes(PURPOSES[role]) !== false &&
    (!isLeaf || keyUsage === undefined || (keyUsage & KEY_USAGES[role]) !== 0);
  return isAllowed
    ? undefined
    : { code: "INVALID_PURPOSE", detail: `, a TLS ${role}` };
}

/** RFC 5280 §4.2. */
function extensionFault({ critical }: Certificate): Fault | undefined {
  return critical.every((oid) => KNOWN_EXTENSIONS.includes(oid))
    ? undefined
    : { code: "UNHANDLED_CRITICAL_EXTENSION" };
}

/** No runtime's TLS has an elliptic curve that is too small. */
function keyFault(link: Certificate, isLeaf: boolean): Fault | undefined {
  const bits = parse(link)?.key.asymmetricKeyDetails?.modulusLength;
  if (bits === undefined || bits >= MIN_MODULUS) return undefined;
  return {
    code: isLeaf ? "EE_KEY_TOO_SMALL" : "CA_KEY_TOO_SMALL",
    detail: `: it has ${bits} bits and needs ${MIN_MODULUS}`,
  };
}

/** RFC 8446 §4.4.2.4. */
function signatureFault({ algorithm }: Certificate): Fault | undefined {
  const hash = WEAK_HASHES.get(algorithm);
  return hash === undefined
    ? undefined
    : { code: "CA_MD_TOO_WEAK", detail: `: it uses ${hash}` };
}

interface Parsed {
  readonly certificate: X509Certificate;
  readonly key: KeyObject;
}

const parsed = new WeakMap<Certificate, Parsed>();

/** The runtime's reading, unless it cannot read the certificate or its key. */
export function parse(link: Certificate): Parsed | undefined {
  try {
    if (!parsed.has(link)) {
      const certificate = new (nodeCrypto().X509Certificate)(link.der);
      parsed.set(link, { certificate, key: certificate.publicKey });
    }
    return parsed.get(link);
  } catch {
    return undefined;
  }
}
