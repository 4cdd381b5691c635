/** A TLS handshake or record failed, or a certificate was refused. */
export class TlsError extends Error {
  /** The name of the class. */
  override name = "TlsError";
  /** The cause as Node names it, such as `ERR_TLS_CERT_ALTNAME_INVALID`. */
  readonly code: string | undefined;

  /** Describes the failure. */
  constructor(message: string, options?: ErrorOptions & { code?: string }) {
    super(message, options);
    this.code = options?.code;
  }
}
