/**
 * Checks certificates and keys once, and makes the engine's contexts of them.
 *
 * @module
 */
import type { X509Certificate } from "node:crypto";
import type { SecureContext, SecureContextOptions } from "node:tls";
import { toError } from "../../_internal/async.ts";
import { nodeCrypto, nodeTls } from "../../_runtime/builtins.ts";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import type { TlsCredentials, TlsKeyPair, TlsOptions } from "../tls_options.ts";
import { Authorities } from "./paths.ts";
import { type PemBlock, readPem, unusable, writePem } from "./pem.ts";
import { isPrivateKey, readPrivateKey } from "./private_key.ts";
import { readSubject } from "./x509.ts";

/**
 * Bytes of `ca` that a server may put in one handshake message. Go and rustls
 * refuse a message over 64 KiB.
 */
const MAX_ADVERTISED = 48 * 1024;

interface Certificate {
  readonly bytes: Uint8Array;
  readonly parsed: X509Certificate;
  readonly pem: string;
}

interface Pair {
  /** The certificate of the key comes first. */
  readonly chain: readonly Certificate[];
  readonly pem: { readonly cert: string; readonly key: string };
}

/** A certificate that a server can present. */
export interface Identity {
  /** In DER. */
  readonly chain: readonly Uint8Array[];
  readonly names: readonly string[];
  readonly context: SecureContext;
}

/** Certificates and keys, checked once and ready for handshakes. */
export class Credentials {
  readonly clientContext: SecureContext;
  /** The default first. A client presents that one. */
  readonly identities: readonly Identity[];
  /**
   * Whether the server's contexts lack `ca`, so that only a replay can verify a
   * client. Deno sends all of `ca` after a server's own chain, which fails the
   * handshake if it is large.
   */
  readonly hidesAuthorities: boolean = false;
  readonly #pair: Pair | undefined;
  /** `undefined` stands for the runtime's own authorities. */
  readonly #trusted: string | undefined;
  readonly #authorities: Authorities | undefined;

  /** @throws {TypeError} With the option that cannot work, and why. */
  constructor(options: TlsOptions, maxAdvertised = MAX_ADVERTISED) {
    const { ca, clientAuth = "none", minVersion } = options;
    const pairs = readPairs(options);
    if (clientAuth !== "none" && ca === undefined) {
      throw new TypeError("Cannot verify client certificates without ca");
    }
    const authorities = ca === undefined ? undefined : readAuthorities(ca);
    this.#pair = pairs[0];
    this.#trusted = authorities?.map(({ pem }) => pem).join("");
    this.#authorities = authorities &&
      new Authorities(authorities.map(({ bytes }) => bytes), true);
    if (clientAuth !== "none") {
      this.hidesAuthorities = areTooMany(authorities!, maxAdvertised);
    }
    const asks = clientAuth !== "none" && !this.hidesAuthorities;
    this.identities = pairs.map(({ chain, pem }) => ({
      chain: chain.map(({ bytes }) => bytes),
      names: chain[0].parsed.subjectAltName?.toLowerCase().split(", ") ?? [],
      context: createContext({
        ...pem,
        minVersion,
        ca: asks ? this.#trusted : undefined,
      }),
    }));
    this.clientContext = createContext({
      ...pairs[0]?.pem,
      minVersion,
      ca: this.#trusted,
    });
  }

  /** What was checked, for a client that makes its own context. */
  get pem(): { ca?: string; cert?: string; key?: string } {
    return { ...this.#pair?.pem, ca: this.#trusted };
  }

  /** Whom a peer's chain must lead to. */
  get authorities(): Authorities {
    return this.#authorities ?? Authorities.ofRuntime();
  }

  /** The certificate that has the name, or a wildcard for it, or the default. */
  select(serverName: string): Identity {
    const exact = `dns:${serverName.toLowerCase()}`;
    const wildcard = exact.replace(/^dns:[^.]+\./, "dns:*.");
    const find = (name: string) =>
      this.identities.find(({ names }) => names.includes(name));
    return find(exact) ?? find(wildcard) ?? this.identities[0];
  }
}

/** Whether a server must keep its authorities out of the handshake. */
function areTooMany(
  authorities: readonly Certificate[],
  most: number,
): boolean {
  let size = 0;
  for (const { bytes } of authorities) {
    // Node and Bun send only the names.
    size += IS_DENO ? bytes.length : (readSubject(bytes)?.der.length ?? 0) + 2;
  }
  if (IS_DENO || size <= most) return size > most;
  throw unusable(
    "ca",
    `the names of its ${authorities.length} authorities do not fit in a handshake`,
  );
}

function createContext(options: SecureContextOptions): SecureContext {
  try {
    return nodeTls().createSecureContext({
      ...options,
      // OpenSSL would otherwise trust only authorities that signed themselves,
      // and fail every resumed handshake that asks for a client certificate.
      allowPartialTrustChain: true,
      sessionIdContext: "tercel",
      // The level of `rules.ts`, whatever this version of Node defaults to.
      ciphers: IS_DENO || IS_BUN
        ? undefined
        : `${nodeTls().DEFAULT_CIPHERS}:@SECLEVEL=2`,
    });
  } catch (cause) {
    throw unusable("cert and key", toError(cause).message, cause);
  }
}

/** A context that speaks only TLS 1.2, as a replay does. */
export function replayContext(options: SecureContextOptions): SecureContext {
  return createContext({
    ...options,
    minVersion: "TLSv1.2",
    maxVersion: "TLSv1.2",
  });
}

function readPairs(
  { cert, key, passphrase, certificates = [] }: TlsCredentials,
): Pair[] {
  if (!Array.isArray(certificates)) {
    throw unusable("certificates", "it must be an array of { cert, key }");
  }
  const more = certificates.map((pair, index) =>
    readPair({ passphrase, ...pair }, `certificates[${index}].`)
  );
  if (cert === undefined && key === undefined) return more;
  return [readPair({ cert, key, passphrase }, ""), ...more];
}

function readPair(
  { cert, key, passphrase }: Partial<TlsKeyPair>,
  prefix: string,
): Pair {
  const [certOption, keyOption] = [`${prefix}cert`, `${prefix}key`];
  const blocks = cert === undefined ? [] : readPem(cert, certOption);
  if (cert === undefined || (key === undefined && !blocks.some(isPrivateKey))) {
    throw new TypeError(`Cannot use ${certOption} or key without the other`);
  }
  const certificates = readCertificates(blocks, certOption);
  const keyBlocks = key === undefined ? blocks : readPem(key, keyOption);
  const keyBlock = keyBlocks.find(isPrivateKey);
  if (keyBlock === undefined) {
    throw lacking(keyOption, "private key", keyBlocks);
  }
  const { object, pem } = readPrivateKey(keyBlock, passphrase, keyOption);
  // Some tools write the authority first, and TLS wants it last.
  const leaf = certificates.find(({ parsed }) => {
    try {
      return parsed.checkPrivateKey(object);
    } catch {
      return false;
    }
  });
  if (leaf === undefined) {
    throw unusable(keyOption, "it does not belong to the certificate");
  }
  const chain = [leaf, ...certificates.filter((it) => it !== leaf)];
  return { chain, pem: { cert: chain.map((it) => it.pem).join(""), key: pem } };
}

function readAuthorities(ca: string | readonly string[]): Certificate[] {
  const texts: unknown[] = [ca].flat();
  // Among several, an entry without a certificate does no harm if it is blank,
  // or only comments.
  const filled = texts.filter((it) =>
    typeof it !== "string" || it.replace(/^#.*/gm, "").trim()
  );
  if (filled.length === 0) throw unusable("ca", "it is empty");
  return readCertificates(filled.flatMap((it) => readPem(it, "ca")), "ca");
}

function readCertificates(blocks: PemBlock[], option: string): Certificate[] {
  const found = blocks.filter(({ label }) =>
    /^(X509 )?CERTIFICATE$/.test(label)
  );
  if (found.length === 0) throw lacking(option, "certificate", blocks);
  return found.map(({ bytes }, index) => {
    const pem = writePem("CERTIFICATE", bytes);
    try {
      const parsed = new (nodeCrypto().X509Certificate)(pem);
      return { bytes, parsed, pem };
    } catch (cause) {
      throw unusable(option, `certificate ${index + 1} is damaged`, cause);
    }
  });
}

function lacking(option: string, what: string, blocks: PemBlock[]): TypeError {
  const labels = [...new Set(blocks.map(({ label }) => label))].join(", ");
  return unusable(option, `it is not a ${what}: it holds only ${labels}`);
}
