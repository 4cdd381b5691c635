import type { ServerExchange } from "./exchange.ts";
import type { Limits } from "./limits.ts";

/** Options of a session in either role. */
export interface SessionOptions {
  /** Limits that differ from the defaults. */
  limits?: Partial<Limits>;
}

/** Options of a session that answers requests. */
export interface ServerSessionOptions extends SessionOptions {
  /** Called with each request. If it throws, the connection is closed. */
  onExchange(exchange: ServerExchange): void;
  /** Bytes that were read from the connection before the session began. */
  initialBytes?: Uint8Array;
}
