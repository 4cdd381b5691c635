/** A certificate with its private key. */
export interface TlsKeyPair {
  /** The certificate in PEM, followed by any intermediates. */
  cert: string;
  /** Its private key in PEM, unencrypted. */
  key: string;
}

/** What an endpoint presents and whom it trusts. */
export interface TlsCredentials extends Partial<TlsKeyPair> {
  /**
   * More certificates for a server, which picks by the name that the client
   * asks for (SNI). The default is `cert`, or else the first of these.
   */
  certificates?: readonly TlsKeyPair[];
  /** The authorities to trust, in PEM, in place of the public ones. */
  ca?: string | readonly string[];
}

/**
 * Whether a server asks clients for a certificate. `"optional"` lets in a
 * client with none; one that `ca` did not issue is always refused.
 */
export type ClientAuth = "none" | "optional" | "required";

/** Options of {@linkcode tls}. */
export interface TlsOptions extends TlsCredentials {
  /** Protocols to offer by ALPN, best first. */
  alpn?: readonly string[];
  /** The name to ask for and verify. Default: the inner endpoint's host. */
  serverName?: string;
  /** Whether a server asks for a client certificate. Default `"none"`. */
  clientAuth?: ClientAuth;
  /** `false` lets a client accept any server, an impostor too. Default `true`. */
  verify?: boolean;
  /** The oldest version to speak. Default `"TLSv1.2"`. */
  minVersion?: "TLSv1.2" | "TLSv1.3";
}
