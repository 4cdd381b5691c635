import type { Connection } from "../../_internal/connection.ts";
import type { HttpVersion } from "../head.ts";

/** A server's offer to hand over the connection of an upgrade request. */
export interface TakeOverOffer {
  readonly version: HttpVersion;
  readonly shutdownSignal: AbortSignal;
  /** Whether the request has been answered or cut short. */
  expired: boolean;
  /** Set by `takeOver`, and settled by the server once it has the response. */
  claim: PromiseWithResolvers<Connection> | undefined;
}

export const takeOverOffers = new WeakMap<Request, TakeOverOffer>();
