/**
 * A head or trailers are larger than the HTTP/2 peer has said that it accepts.
 * Nothing was sent and the exchange is unchanged, so smaller ones can follow.
 */
export class HeaderLimitError extends RangeError {
  /** The name of the class. */
  override name = "HeaderLimitError";
  /** The size of the fields in bytes, with 32 for each (RFC 9113 §6.5.2). */
  readonly size: number;
  /** The most that the peer accepts, counted the same way. */
  readonly limit: number;

  /** `what` is `headers` or `trailers`. */
  constructor(what: string, size: number, limit: number) {
    super(
      `Cannot send ${what}: they take ${size} bytes, and the peer accepts ${limit} (SETTINGS_MAX_HEADER_LIST_SIZE)`,
    );
    this.size = size;
    this.limit = limit;
  }
}
