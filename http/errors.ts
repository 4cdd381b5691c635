/** The peer broke the protocol or passed a limit. */
export class ProtocolError extends Error {
  /** The name of the class. */
  override name = "ProtocolError";
  /** The status with which a server answers it. */
  readonly status: number;

  /** Describes the fault, and the status that answers it. */
  constructor(message: string, status = 400) {
    super(message);
    this.status = status;
  }
}

/** The caller took a step that the present state does not allow. */
export class StateError extends Error {
  /** The name of the class. */
  override name = "StateError";
}

/**
 * Why an exchange was cut short:
 *
 * - `"lost"`: the connection ended or failed.
 * - `"reset"`: the peer reset the stream.
 * - `"refused"`: the peer says that it never processed the request, so it is
 *   safe to send again whatever its method.
 * - `"timeout"`: the peer made no progress in time.
 * - `"closed"`: our side closed it.
 */
export type Interruption = "lost" | "reset" | "refused" | "timeout" | "closed";

/** An exchange ended before it was complete. */
export class InterruptedError extends Error {
  /** The name of the class. */
  override name = "InterruptedError";
  /** Why it ended. */
  readonly kind: Interruption;
  /** The HTTP/2 error code of the RST_STREAM or GOAWAY behind it, if any. */
  readonly code: number | undefined;

  /** Describes how the exchange ended. */
  constructor(
    kind: Interruption,
    message: string,
    options?: ErrorOptions & { code?: number },
  ) {
    super(message, options);
    this.kind = kind;
    this.code = options?.code;
  }
}

/** For the exchanges of a connection that our side closed. */
export function closedEarly(): InterruptedError {
  return new InterruptedError("closed", "The connection was closed");
}
