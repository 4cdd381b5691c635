import type { X509Certificate } from "node:crypto";
import type { SecureContext } from "node:tls";
import { toError } from "../../_internal/async.ts";
import { nodeCrypto, nodeTls } from "../../_runtime/builtins.ts";
import type { TlsCredentials, TlsKeyPair, TlsOptions } from "../tls_options.ts";

const PEM_CERTIFICATE =
  /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

interface Identity {
  readonly leaf: X509Certificate;
  readonly context: SecureContext;
}

/** Certificates and keys, checked once and ready for handshakes. */
export class Credentials {
  readonly clientContext: SecureContext;
  /** The default first. */
  readonly identities: readonly Identity[];
  readonly #pair: TlsKeyPair | undefined;
  /** `undefined` stands for the runtime's own authorities. */
  readonly #trusted: string | undefined;
  readonly #replayContexts: { server?: SecureContext; client?: SecureContext } =
    {};

  constructor(
    { cert, key, certificates = [], ca }: TlsCredentials,
    { clientAuth = "none", minVersion }: TlsOptions,
  ) {
    if ((cert === undefined) !== (key === undefined)) {
      throw new TypeError("Cannot use cert or key without the other");
    }
    if (clientAuth !== "none" && ca === undefined) {
      throw new TypeError("Cannot verify client certificates without ca");
    }
    const trusted = ca === undefined ? undefined : [ca].flat().join("\n");
    if (trusted !== undefined) parseCertificates(trusted, "ca");
    const pairs = cert === undefined || key === undefined
      ? certificates
      : [{ cert, key }, ...certificates];
    this.identities = pairs.map(({ cert, key }) => ({
      leaf: checkPair({ cert, key }),
      // The runtime appends `ca` to the chain that it sends, so only at need.
      context: nodeTls().createSecureContext({
        cert,
        key,
        minVersion,
        ca: clientAuth === "none" ? undefined : trusted,
      }),
    }));
    this.clientContext = nodeTls().createSecureContext({
      cert: pairs[0]?.cert,
      key: pairs[0]?.key,
      minVersion,
      ca: trusted,
    });
    this.#pair = pairs[0] && { cert: pairs[0].cert, key: pairs[0].key };
    this.#trusted = trusted;
  }

  /** The same trust under TLS 1.2, for replaying a peer in this role. */
  replayContext(role: "server" | "client"): SecureContext {
    return this.#replayContexts[role] ??= nodeTls().createSecureContext({
      ...role === "client" ? this.#pair : undefined,
      ca: this.#trusted,
      minVersion: "TLSv1.2",
      maxVersion: "TLSv1.2",
    });
  }

  /** The certificate that has the name, or a wildcard for it, or the default. */
  select(serverName: string): SecureContext {
    const exact = `dns:${serverName.toLowerCase()}`;
    const wildcard = exact.replace(/^dns:[^.]+\./, "dns:*.");
    const find = (name: string) =>
      this.identities.find(({ leaf }) =>
        leaf.subjectAltName?.toLowerCase().split(", ").includes(name)
      );
    return (find(exact) ?? find(wildcard) ?? this.identities[0]).context;
  }
}

function parseCertificates(pem: string, option: string): X509Certificate[] {
  const blocks = typeof pem === "string" ? pem.match(PEM_CERTIFICATE) : null;
  if (blocks === null) {
    throw new TypeError(`Cannot use ${option}: it is not a certificate in PEM`);
  }
  return attempt(
    option,
    () => blocks.map((each) => new (nodeCrypto().X509Certificate)(each)),
  );
}

function checkPair({ cert, key }: TlsKeyPair): X509Certificate {
  const [leaf] = parseCertificates(cert, "cert");
  if (
    typeof key !== "string" || !/-----BEGIN (RSA |EC )?PRIVATE KEY/.test(key)
  ) {
    throw new TypeError("Cannot use key: it is not an unencrypted key in PEM");
  }
  if (
    !attempt(
      "key",
      () => leaf.checkPrivateKey(nodeCrypto().createPrivateKey(key)),
    )
  ) {
    throw new TypeError(
      "Cannot use key: it does not belong to the certificate",
    );
  }
  return leaf;
}

function attempt<T>(option: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    const { message } = toError(cause);
    throw new TypeError(`Cannot use ${option}: ${message}`, { cause });
  }
}
