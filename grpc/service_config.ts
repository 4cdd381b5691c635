/**
 * The shape of gRPC's service config, the JSON that a channel takes as
 * `serviceConfig`. Durations are text in seconds, such as `"0.5s"`, and status
 * codes are numbers or names, such as `"UNAVAILABLE"`.
 *
 * @module
 */

/** How a channel is to call one server name. Unknown fields are ignored. */
export interface ServiceConfig {
  /**
   * Policies in order of preference, such as `[{ round_robin: {} }]`. The first
   * that is `pick_first` or `round_robin` is used. `pick_first` takes
   * `shuffleAddressList`.
   */
  loadBalancingConfig?: readonly Readonly<Record<string, object | undefined>>[];
  /** The older way to name a policy. `loadBalancingConfig` replaces it. */
  loadBalancingPolicy?: string;
  /** Settings for methods. Only the entry with the closest name applies. */
  methodConfig?: readonly MethodConfig[];
  /** Stops retries and hedges while too many calls fail. Default: off. */
  retryThrottling?: {
    /** From 1 to 1,000. A failure costs one, and retries need over half. */
    maxTokens: number;
    /** The tokens that a successful call gives back. */
    tokenRatio: number;
  };
  /** Has round-robin skip servers that are not `SERVING`. Default: off. */
  healthCheckConfig?: {
    /** The service to ask about. `""` is the whole server. */
    serviceName?: string;
  };
}

/** One entry of a {@linkcode ServiceConfig}'s `methodConfig`. */
export interface MethodConfig {
  /** Methods, whole services, or with `{}` every method. */
  name?: readonly { service?: string; method?: string }[];
  /** Waits for a connection rather than failing. Default `false`. */
  waitForReady?: boolean;
  /** The longest that a call may take. Default: no limit. */
  timeout?: string;
  /** The largest request message, in bytes. Default: the channel's limit. */
  maxRequestMessageBytes?: number;
  /** The largest response message, in bytes. Default: the channel's limit. */
  maxResponseMessageBytes?: number;
  /** Sends a failed call again. It excludes `hedgingPolicy`. */
  retryPolicy?: {
    /** Attempts in all, from 2. More than 5 counts as 5. */
    maxAttempts: number;
    /** The wait before the second attempt, give or take 20%. */
    initialBackoff: string;
    /** Where the wait stops growing. */
    maxBackoff: string;
    /** What each further wait is multiplied by. */
    backoffMultiplier: number;
    /** The codes that are worth another attempt. */
    retryableStatusCodes: readonly (string | number)[];
  };
  /** Sends copies of a slow call, and takes the first answer. */
  hedgingPolicy?: {
    /** Copies in all, from 2. More than 5 counts as 5. */
    maxAttempts: number;
    /** The wait before each further copy. Default `"0s"`. */
    hedgingDelay?: string;
    /** The codes that do not end the other copies. Default: none. */
    nonFatalStatusCodes?: readonly (string | number)[];
  };
}
