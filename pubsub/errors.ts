/**
 * Why a hub could not do something:
 *
 * - `"too-large"`: the message is over `maxMessageSize`.
 * - `"unavailable"`: the broker failed, or did not answer in time. A message
 *   may or may not have been published.
 * - `"overflow"`: too many messages are waiting for the broker.
 * - `"closed"`: the hub is closed.
 */
export type HubErrorKind = "too-large" | "unavailable" | "overflow" | "closed";

/** A hub could not publish or subscribe. */
export class HubError extends Error {
  /** The name of the class. */
  override name = "HubError";
  /** What happened. */
  readonly kind: HubErrorKind;

  /** Describes the failure. */
  constructor(kind: HubErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}
