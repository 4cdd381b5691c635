/** A server or proxy answered an upgrade or CONNECT without accepting it. */
export class TunnelError extends Error {
  /** The name of the class. */
  override name = "TunnelError";
  /** The status of the answer, such as 407. */
  readonly status: number;
  /** The headers of the answer. */
  readonly headers: Headers;

  /** Describes the answer. */
  constructor(message: string, status: number, headers: Headers) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}
