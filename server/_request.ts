import type { ConnectionInfo } from "../_internal/connection.ts";
import { pollAll } from "../http/body.ts";
import { ProtocolError } from "../http/errors.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { getField, parseContentLength } from "../http/fields.ts";
import type { RequestHead } from "../http/head.ts";
import {
  type IncomingBody,
  messages,
  receiveByteStream,
  type RequestSource,
  type ServerExchangeState,
} from "../http/internal.ts";
import { requestOrigin, requestUrl } from "./_request_url.ts";

/** What `Request` refuses, or would change to upper case as the wire does not. */
const SPECIAL_METHOD =
  /^(?:connect|trace|track|delete|get|head|options|post|put)$/i;

type Watcher = Pick<RequestSource, "watch">;

/** The parts of an exchange's `Request`, each made when it is asked for. */
export class RequestParts implements RequestSource {
  readonly method: string;
  readonly #head: RequestHead;
  readonly #exchange: ServerExchangeState;
  readonly #origin: string;
  readonly #watcher: Watcher;

  /** @throws {ProtocolError} If no `Request` can have the exchange's method. */
  constructor(exchange: ServerExchange, origin: string, watcher: Watcher) {
    this.#head = exchange.request;
    this.method = checkMethod(this.#head.method);
    this.#exchange = exchange as ServerExchangeState;
    this.#origin = origin;
    this.#watcher = watcher;
  }

  url(): string {
    return requestUrl(this.#origin, this.#head.path);
  }

  fields(): [string, string][] {
    const { fields, upgrade } = this.#head;
    const pairs: [string, string][] = [];
    let cookie: [string, string] | undefined;
    for (let i = 0; i < fields.length; i++) {
      const name = fields[i][0];
      const value = fields[i][1];
      // An offer that cannot be taken up is to be ignored (RFC 9110 §7.8).
      if (name === "upgrade" && upgrade === undefined) continue;
      if (name !== "cookie") pairs.push([name, value]);
      else if (cookie === undefined) pairs.push(cookie = [name, value]);
      else cookie[1] += value === "" ? ";" : `; ${value}`;
    }
    if (upgrade !== undefined && this.#exchange.version === "h2") {
      pairs.push(["connection", "upgrade"], ["upgrade", upgrade]);
    }
    return pairs;
  }

  field(name: string): string | null {
    const rewritten = name === "cookie" || name === "upgrade" ||
      name === "connection";
    return getField(rewritten ? this.fields() : this.#head.fields, name) ??
      null;
  }

  /** As under `Deno.serve`, only GET and HEAD have `null` for a body. */
  body(): IncomingBody | null {
    if (this.method === "GET" || this.method === "HEAD") return null;
    const exchange = this.#exchange;
    if (!exchange.hasBody) return { content: new Uint8Array(0), length: 0 };
    if (
      exchange.received && !exchange.failed && exchange.trailers.length === 0
    ) {
      const content = pollAll(exchange);
      return { content, length: content.length };
    }
    const declared = getField(this.#head.fields, "content-length");
    return {
      content: receiveByteStream(exchange),
      length: declared === undefined ? undefined : parseContentLength(declared),
    };
  }

  watch(abort: (reason: unknown) => void): void {
    this.#watcher.watch(abort);
  }
}

/**
 * A `Request` with an empty body, for a handler that took the exchange itself.
 *
 * @throws {ProtocolError} If no `Request` can stand for the head.
 */
export function createRequest(
  exchange: ServerExchange,
  connection: ConnectionInfo,
  signal: AbortSignal,
): Request {
  const origin = requestOrigin(exchange.request.authority, connection);
  return messages.makeRequest(
    new RequestParts(exchange, origin, {
      watch(abort) {
        if (signal.aborted) abort(signal.reason);
        else signal.addEventListener("abort", () => abort(signal.reason));
      },
    }),
  );
}

function checkMethod(method: string): string {
  switch (method) {
    case "GET":
    case "POST":
    case "PUT":
    case "DELETE":
    case "HEAD":
    case "OPTIONS":
      return method;
  }
  if (SPECIAL_METHOD.test(method)) throw unsupported(method);
  return method;
}

export function unsupported(method: string): ProtocolError {
  return new ProtocolError(`The method ${method} is not supported`, 501);
}
