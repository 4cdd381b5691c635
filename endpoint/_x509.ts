/**
 * What `X509Certificate` does not tell.
 *
 * @module
 */
import { constants, verify, type X509Certificate } from "node:crypto";

/** The elements of a DER sequence that the runtime has already parsed. */
function elements(sequence: Uint8Array): Uint8Array[] {
  const found: Uint8Array[] = [];
  for (let rest = sequence.subarray(headerSize(sequence)); rest.length > 0;) {
    const header = headerSize(rest);
    const size = header === 2
      ? rest[1]
      : rest.subarray(2, header).reduce((sum, byte) => sum * 256 + byte, 0);
    found.push(rest.subarray(0, header + size));
    rest = rest.subarray(header + size);
  }
  return found;
}

function headerSize(element: Uint8Array): number {
  return 2 + (element[1] < 0x80 ? 0 : element[1] & 0x7f);
}

/** RFC 5280 §4.1: the version comes first, as `[0]`, and 2 stands for 3. */
export function isVersion3(der: Uint8Array): boolean {
  const [version] = elements(elements(der)[0]);
  return version[0] === 0xa0 && version.at(-1) === 2;
}

/** Whether the issuer's key signed the subject's certificate. */
export function hasSigned(
  issuer: X509Certificate,
  subject: X509Certificate,
): boolean {
  if (subject.issuer !== issuer.subject) return false;
  if (holds(() => subject.verify(issuer.publicKey))) return true;
  // The runtime's `verify` knows neither RSA-PSS nor P-521, but its TLS does.
  const [body, , bits] = elements(subject.raw);
  const signature = bits.subarray(headerSize(bits) + 1);
  return [256, 384, 512].some((size) =>
    holds(() => {
      const key = issuer.publicKey;
      const padding = constants.RSA_PKCS1_PSS_PADDING;
      const how = key.asymmetricKeyType === "ec"
        ? key
        : { key, padding, saltLength: size / 8 };
      return verify(`sha${size}`, body, how, signature);
    })
  );
}

/** A key or signature that cannot be checked vouches for nothing. */
function holds(check: () => boolean): boolean {
  try {
    return check();
  } catch {
    return false;
  }
}
