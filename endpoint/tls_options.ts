/** A certificate with its private key. */
export interface TlsKeyPair {
  /**
   * The certificate and any intermediates, as text in PEM. Other blocks and text
   * around the blocks are ignored, so `cert` and `key` may be the same file.
   */
  cert: string;
  /** Its private key, as text in PEM. */
  key: string;
  /** Decrypts `key`. Default: none, and an encrypted key is refused. */
  passphrase?: string;
}

/** What an endpoint presents and whom it trusts. */
export interface TlsCredentials extends Partial<TlsKeyPair> {
  /**
   * More certificates for a server, which picks by the name that the client
   * asks for (SNI). The fallback is `cert`, or else the first of these.
   * Default: none.
   */
  certificates?: readonly TlsKeyPair[];
  /**
   * The authorities to trust, as text in PEM. A certificate that is no authority
   * lets in only its own holder. Default: the runtime's own.
   */
  ca?: string | readonly string[];
}

/**
 * Whether a server asks clients for a certificate. `"optional"` lets in a
 * client with none; one that `ca` did not issue is always refused.
 */
export type ClientAuth = "none" | "optional" | "required";

/** Options of {@linkcode tls}. */
export interface TlsOptions extends TlsCredentials {
  /** Protocols to offer by ALPN, best first. Default: those of `bind` or `connect`. */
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
