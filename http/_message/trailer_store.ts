/** Where the trailers of a body come from. */
export interface TrailerSource {
  /**
   * Whether trailers are sure to come, which makes HTTP/1 give up
   * `content-length` for chunks. A body from a peer merely may have some.
   */
  readonly promised: boolean;
  /** Settles once the body has ended. */
  read(): Promise<Headers>;
}

/**
 * Keyed by body stream, so that trailers survive a rebuilt message, and by
 * message, since `clone()` swaps a message's stream for a new one.
 */
export const trailerSources = new WeakMap<object, TrailerSource>();
