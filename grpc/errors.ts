import { Metadata, type MetadataInit } from "./metadata.ts";
import { isStatus, Status, statusName } from "./status.ts";

/** A message that says more about an error: a `google.protobuf.Any`. */
export interface ErrorDetail {
  /** Such as `type.googleapis.com/google.rpc.RetryInfo`. */
  readonly typeUrl: string;
  /** The message, serialised. */
  readonly value: Uint8Array;
}

/** Options of {@linkcode GrpcError}. The `cause` is never sent. */
export interface GrpcErrorOptions extends ErrorOptions {
  /** Rich details, sent with the status. Default: none. */
  details?: readonly ErrorDetail[];
  /** Metadata to send with the status. Default: none. */
  trailers?: MetadataInit;
}

/** A call ended with a status other than OK. */
export class GrpcError extends Error {
  /** The name of the class. */
  override name = "GrpcError";
  /** The status, never OK. */
  readonly code: Status;
  /** Rich details. */
  readonly details: readonly ErrorDetail[];
  /** The metadata that was received, or will be sent, with the status. */
  readonly trailers: Metadata;

  /**
   * The message is sent to the peer. By default it is the code's name.
   *
   * @throws {RangeError} If the code is not from 1 to 16.
   * @throws {TypeError} If the trailers are not valid metadata.
   */
  constructor(code: Status, message?: string, options?: GrpcErrorOptions) {
    if (!isStatus(code) || code === Status.OK) {
      throw new RangeError(
        `Cannot make a GrpcError of code ${code}: it must be from 1 to 16`,
      );
    }
    super(message ?? statusName(code), options);
    this.code = code;
    this.details = options?.details ?? [];
    this.trailers = new Metadata(options?.trailers);
  }
}
