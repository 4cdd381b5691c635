import type { Address } from "../_internal/connection.ts";
import type { Compression } from "./_wire/compression.ts";
import type { Interceptor } from "./interceptor.ts";
import type { Metadata, MetadataInit } from "./metadata.ts";
import type { Method } from "./service.ts";
import type { Status } from "./status.ts";

/** When to send a failed call again. */
export interface RetryPolicy {
  /** Attempts in all, the first included. Default 3. */
  maxAttempts?: number;
  /** The codes that are worth another attempt. Default: UNAVAILABLE. */
  codes?: readonly Status[];
  /** Milliseconds before the second attempt, give or take 20%. Default 100. */
  initialBackoff?: number;
  /** What each further wait is multiplied by. Default 2. */
  backoffMultiplier?: number;
  /** Milliseconds at which the wait stops growing. Default 5,000. */
  maxBackoff?: number;
}

/** The call that credentials are wanted for. */
export interface CredentialsContext {
  /** The method that is being called. */
  readonly method: Method;
  /** The server's host and port. */
  readonly authority: string;
  /** Aborts if the call ends first. */
  readonly signal: AbortSignal;
}

/**
 * Gives metadata that authenticates the caller. It is called before every
 * attempt, and if it throws the call fails as UNAUTHENTICATED.
 */
export type CallCredentials = (
  context: CredentialsContext,
) => MetadataInit | PromiseLike<MetadataInit>;

/** What can be set for a channel, a method or one call. The most specific wins. */
export interface CallDefaults {
  /** Milliseconds for the whole call, with all attempts. Default: no limit. */
  timeout?: number;
  /** Waits for a connection while the channel is failing. Default `false`. */
  waitForReady?: boolean;
  /** Default: only a call that the server never saw is sent again, once. */
  retry?: RetryPolicy;
  /** How to compress requests. Default `"identity"`. */
  compression?: Compression;
  /**
   * Refused in cleartext, unless the channel has `allowInsecureCredentials`.
   * Default: none.
   */
  credentials?: CallCredentials;
}

/** Options of one call. */
export interface CallOptions extends CallDefaults {
  /**
   * When to give up: a `Date`, or milliseconds as `Date.now()` counts. With a
   * `timeout` too, the earlier holds. Default: never.
   */
  deadline?: Date | number;
  /** Cancels the call. */
  signal?: AbortSignal;
  /** Sent as the request's headers. */
  metadata?: MetadataInit;
  /** Replaces the channel's `authority` for this call. */
  authority?: string;
  /** Gets the response's headers. A gRPC call that fails at once has none. */
  onHeaders?(headers: Metadata): void;
  /** Gets the metadata that came with the status, OK or not. */
  onTrailers?(trailers: Metadata): void;
}

/** What a client's interceptor knows of its call. */
export interface ClientCall {
  /** The method that is called. */
  readonly method: Method;
  /** The request's metadata. Change it before calling `next`. */
  readonly metadata: Metadata;
  /** When the call gives up, as `Date.now()` counts, or `Infinity`. */
  deadline: number;
  /** Aborts, with a `GrpcError`, if the call is cancelled or late. */
  readonly signal: AbortSignal;
  /** The server's host and port. Before any attempt, those of the first target. */
  readonly authority: string;
  /** Where the latest attempt was sent. */
  readonly remoteAddr: Address | undefined;
  /** The response's headers, once they have come. */
  readonly responseHeaders: Metadata | undefined;
  /** The metadata that came with the status. */
  readonly responseTrailers: Metadata | undefined;
}

/**
 * Wraps each call of a channel, with all its retries. After a failure
 * that came without response headers it may call `next` again.
 */
export type ClientInterceptor = Interceptor<ClientCall>;
