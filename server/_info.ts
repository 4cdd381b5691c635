import type {
  Address,
  ConnectionInfo,
  TlsInfo,
} from "../_internal/connection.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { toFields } from "../http/fields.ts";
import type { ServeInfo } from "../http/handler.ts";
import type { HttpVersion } from "../http/head.ts";
import {
  CONTEXT_HOLDER,
  type ContextHolder,
  type ServerExchangeState,
} from "../http/internal.ts";
import type { Application } from "./_application.ts";
import type { Peer } from "./_peer.ts";

/** The {@linkcode ServeInfo} of one request. */
export class RequestInfo implements ServeInfo {
  readonly remoteAddr: Address;
  readonly localAddr: Address;
  readonly protocol: HttpVersion;
  readonly tls: TlsInfo | undefined;
  readonly endpoint: string | undefined;
  readonly connection: ConnectionInfo;
  readonly shutdownSignal: AbortSignal;
  readonly #application: Application;
  readonly #exchange: ServerExchange;

  constructor(
    application: Application,
    exchange: ServerExchange,
    { connection, site }: Peer,
  ) {
    this.remoteAddr = connection.remoteAddr;
    this.localAddr = connection.localAddr;
    this.protocol = exchange.version;
    this.tls = connection.tls;
    this.endpoint = site.name;
    this.connection = connection;
    this.shutdownSignal = application.shutdownSignal;
    this.#application = application;
    this.#exchange = exchange;
  }

  /** The exchange, or nothing for an object that only inherits from this one. */
  get [CONTEXT_HOLDER](): ContextHolder | undefined {
    return #exchange in this
      ? this.#exchange as ServerExchangeState
      : undefined;
  }

  get completed(): Promise<void> {
    return this.#exchange.completed;
  }

  sendInterim(status: number, headers: HeadersInit = []): void {
    if (this.#exchange.responded) return;
    this.#exchange.sendInterim({ status, fields: toFields(headers) });
  }

  setReadTimeout(milliseconds: number): void {
    this.#exchange.readTimeout = checkTimeout(milliseconds, "read");
  }

  setWriteTimeout(milliseconds: number): void {
    this.#exchange.writeTimeout = checkTimeout(milliseconds, "write");
  }

  reportError(error: unknown): void {
    this.#application.report(error);
  }
}

function checkTimeout(milliseconds: number, kind: string): number {
  if (milliseconds > 0) return milliseconds;
  throw new RangeError(`Cannot set a ${kind} timeout of ${milliseconds} ms`);
}
