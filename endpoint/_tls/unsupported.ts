/**
 * Names what a runtime's verifier cannot check in a path that may be valid. It
 * only explains a refusal.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import type { Path } from "./paths.ts";
import { parse } from "./rules.ts";
import { EXTENSION } from "./x509.ts";

/** webpki follows no more. */
const MAX_INTERMEDIATES = 6;

/** The kinds of name (RFC 5280 §4.2.1.6) whose constraints webpki cannot check. */
const CONSTRAINTS = new Map([
  [0xa0, "otherName"],
  [0x81, "email"],
  [0xa4, "directoryName"],
  [0x86, "URI"],
]);

const POLICIES: readonly string[] = [
  EXTENSION.policies,
  EXTENSION.policyMappings,
  EXTENSION.policyConstraints,
  EXTENSION.inhibitAnyPolicy,
];

/** SHA-256, SHA-384 and SHA-512 with RSA, ECDSA or RSA-PSS, and Ed25519. */
const ALGORITHMS =
  /^(2a864886f70d01010[b-d]|2a8648ce3d04030[2-4]|60864801650304020[1-3]|2b6570)$/;
const KEYS = ["rsa", "ed25519", "prime256v1", "secp384r1", "secp521r1"];

/** The feature of the path that this runtime lacks, if there is one. */
export function unsupportedFeature(path: Path): string | undefined {
  if (IS_DENO) return lackedByDeno(path) ?? unusualAlgorithm(path);
  return IS_BUN ? unusualAlgorithm(path) : undefined;
}

function lackedByDeno({ links, isAnchored }: Path): string | undefined {
  const [leaf, ...issuers] = links;
  const isPinned = isAnchored && issuers.length === 0;
  if (isPinned && leaf.subject.key !== leaf.issuer.key) {
    return "it is in ca but did not sign itself, so list its issuer";
  }
  if (!isPinned && leaf.isAuthority) {
    return "it is an authority, and is not itself in ca";
  }
  if (issuers.length - 1 > MAX_INTERMEDIATES) {
    return `it has more than ${MAX_INTERMEDIATES} intermediates`;
  }
  const signed = issuers.length > 0 && isAnchored ? links.slice(0, -1) : links;
  if (signed.some((it) => it.critical.some((id) => POLICIES.includes(id)))) {
    return "an extension about policies is critical";
  }
  const isRespelt = issuers.some(({ subject }, at) =>
    Buffer.compare(subject.der, links[at].issuer.der) !== 0
  );
  if (isRespelt) return "an issuer's name is encoded in two ways";
  const kinds = issuers.flatMap((it) => it.constrains)
    .flatMap((tag) => CONSTRAINTS.get(tag) ?? []);
  return kinds.length === 0
    ? undefined
    : `an issuer has name constraints on ${[...new Set(kinds)].join(" and ")}`;
}

function unusualAlgorithm({ links, isAnchored }: Path): string | undefined {
  for (const link of links) {
    const key = parse(link)?.key;
    const kind = key?.asymmetricKeyDetails?.namedCurve ??
      key?.asymmetricKeyType ?? "unknown";
    if (!KEYS.includes(kind)) {
      return `a key is of an unsupported kind (${kind})`;
    }
  }
  const signed = links.length > 1 && isAnchored ? links.slice(0, -1) : links;
  return signed.every(({ algorithm }) => ALGORITHMS.test(algorithm))
    ? undefined
    : "a signature has an unsupported algorithm";
}
