import { ignore } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { captureContext } from "../../_internal/context.ts";
import { ExchangeState, type Wire } from "./state.ts";
import { StateError } from "../errors.ts";
import type { ClientExchange } from "../exchange.ts";
import type { HttpVersion, ResponseHead } from "../head.ts";

/** What a client session does for its exchanges. */
export interface ClientWire extends Wire {
  takeOver(exchange: ClientExchangeState): Connection;
}

/** A {@linkcode ClientExchange} on any version. */
export class ClientExchangeState extends ExchangeState
  implements ClientExchange {
  onInterim: ((head: ResponseHead) => void) | undefined = undefined;
  switched = false;
  readonly #wire: ClientWire;
  readonly #response = Promise.withResolvers<ResponseHead>();

  constructor(
    wire: ClientWire,
    version: HttpVersion,
    id: number,
    readTimeout: number,
  ) {
    super(wire, version, id, readTimeout, captureContext());
    this.#wire = wire;
  }

  get response(): Promise<ResponseHead> {
    return this.#response.promise;
  }

  takeOver(): Connection {
    if (!this.switched || this.tunnel) {
      throw new StateError("Cannot take over: there is no tunnel to take");
    }
    this.tunnel = true;
    this.readTimeout = Infinity;
    return this.#wire.takeOver(this);
  }

  receiveResponse(head: ResponseHead, switched: boolean): void {
    this.switched = switched;
    this.#response.resolve(head);
  }

  override close(error?: Error): void {
    if (error !== undefined) {
      // The caller may never await this, and see the failure in `onClose` or a
      // read instead.
      this.#response.promise.catch(ignore);
      this.#response.reject(error);
    }
    super.close(error);
  }
}
