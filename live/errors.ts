/**
 * What went wrong on a live page:
 *
 * - `"message"`: a message was malformed, or named no bound view.
 * - `"limit"`: a message, a queue, an upload or the number of views passed its limit.
 * - `"signature"`: a signed form was malformed, altered or made with another secret.
 * - `"version"`: a signed form has a version that this server does not read.
 * - `"unknown-view"`: the resolver does not allow the class.
 * - `"view"`: a view's own code threw the error's `cause`.
 */
export type LiveErrorKind =
  | "message"
  | "limit"
  | "signature"
  | "version"
  | "unknown-view"
  | "view";

/** A fault of one message or one view. */
export class LiveError extends Error {
  /** The name of the class. */
  override name = "LiveError";
  /** What happened. */
  readonly kind: LiveErrorKind;
  /** The id of the view that it concerns, if one is known. */
  readonly viewId: string | undefined;

  /** Describes the fault. */
  constructor(
    kind: LiveErrorKind,
    message: string,
    options?: ErrorOptions & { viewId?: string },
  ) {
    super(message, options);
    this.kind = kind;
    this.viewId = options?.viewId;
  }
}
