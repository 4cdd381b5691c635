import { checkChoice } from "../_internal/checks.ts";
import { checkEndpoint } from "../endpoint/internal.ts";
import { memory } from "../endpoint/memory.ts";
import { tls } from "../endpoint/tls.ts";
import { isToken } from "../http/fields.ts";
import { tryShortCut } from "../http/internal.ts";
import { Pools } from "./_pools.ts";
import { proxyChooser } from "./_proxy/proxy.ts";
import { followRedirect, isRedirect } from "./_redirect.ts";
import { prepareRequest, requestFields } from "./_request.ts";
import { cancelUnsent } from "./_request_body.ts";
import { createResponse, dropBody } from "./_response.ts";
import { send } from "./_send.ts";
import {
  checkClientOptionNames,
  poolSettings,
  type RequestSettings,
  requestSettings,
} from "./_settings.ts";
import { parseTarget, type Target } from "./_target.ts";
import { checkTunnelTarget, takeTunnel } from "./_tunnel.ts";
import type {
  ClientOptions,
  FetchInit,
  Tunnel,
  TunnelInit,
} from "./options.ts";

/**
 * Sends requests over HTTP/1.1 and HTTP/2, with a pool of connections for each
 * origin. A connection keeps the process alive only while a request, a read of
 * a body or a tunnel is waiting on it.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Client } from "@tercel/net/client";
 * import { serve } from "@tercel/net/server";
 *
 * await using server = await serve(
 *   { hostname: "127.0.0.1", port: 0 },
 *   (_request, info) => new Response(info.protocol),
 * );
 * await using client = new Client({ protocol: "http2" });
 * const response = await client.fetch(`http://127.0.0.1:${server.addr.port}/`);
 * assertEquals(await response.text(), "h2");
 * ```
 */
export class Client implements AsyncDisposable {
  readonly #pools: Pools;
  readonly #defaults: RequestSettings;
  readonly #stallTimeout: number;

  /**
   * Checks the options. Nothing is opened until the first request.
   *
   * @throws {TypeError} For a bad protocol, endpoint, proxy or certificate, or
   * a wrong name for an option that guards something.
   * @throws {RangeError} For a limit that is out of range.
   */
  constructor(options: ClientOptions = {}) {
    checkClientOptionNames(options);
    const { protocol, endpoint } = options;
    checkChoice(protocol, "protocol", ["http1", "http2"]);
    if (endpoint !== undefined && typeof endpoint !== "function") {
      checkEndpoint(endpoint, "the endpoint option");
    }
    // Finds a bad certificate now rather than at the first request.
    if (options.tls !== undefined) tls(memory(), options.tls);
    const settings = poolSettings(options);
    this.#pools = new Pools({
      protocol,
      endpoint,
      tls: options.tls && { ...options.tls },
      proxyFor: proxyChooser(options.proxy),
    }, settings);
    this.#defaults = requestSettings(options);
    this.#stallTimeout = settings.limits.stallTimeout;
    this.fetch = this.fetch.bind(this);
    tryShortCut();
  }

  /**
   * Like the global `fetch`, and bound to its client. It resolves once the
   * response's head has arrived, even while the request's body is still being sent.
   *
   * It rejects with the signal's reason on abort, a `TypeError` for a bad
   * argument or redirect, and otherwise with the error of what failed, such as
   * `InterruptedError`, `ProtocolError` or `Deno.errors.ConnectionRefused`.
   */
  async fetch(input: RequestInfo | URL, init?: FetchInit): Promise<Response> {
    const prepared = prepareRequest(input, init, this.#defaults);
    let request = prepared instanceof Promise ? await prepared : prepared;
    const { body } = request;
    let failure: unknown;
    try {
      for (let followed = 0;; followed++) {
        const attempt = await send(this.#pools, request);
        if (!isRedirect(request, attempt.head)) {
          try {
            return createResponse(attempt, followed > 0, this.#stallTimeout);
          } catch (error) {
            dropBody(attempt);
            throw error;
          }
        }
        dropBody(attempt);
        request = followRedirect(request, attempt.head, followed);
      }
    } catch (error) {
      throw failure = error;
    } finally {
      const cancelled = cancelUnsent(body, failure);
      if (cancelled) await cancelled;
    }
  }

  /**
   * Asks the server at `url` to switch to `protocol`: with `upgrade` on
   * HTTP/1.1, or with an extended CONNECT if the client's protocol is `"http2"`.
   * It rejects with a `TunnelError` if the server answers otherwise.
   */
  async upgrade(
    url: string | URL,
    protocol: string,
    init: TunnelInit = {},
  ): Promise<Tunnel> {
    // RFC 9110 §7.8: a name, and perhaps a version.
    const parts = protocol.split("/");
    if (parts.length > 2 || !parts.every(isToken)) {
      throw new TypeError(
        `Cannot upgrade to ${JSON.stringify(protocol)}: it is no protocol name`,
      );
    }
    return await this.#openTunnel("GET", parseTarget(url), protocol, init);
  }

  /**
   * Asks the proxy at `url` for a tunnel to `authority`, a host and port, with
   * CONNECT. It rejects with a `TunnelError` if the proxy answers otherwise.
   */
  async connect(
    url: string | URL,
    authority: string,
    init: TunnelInit = {},
  ): Promise<Tunnel> {
    checkTunnelTarget(authority);
    return await this.#openTunnel("CONNECT", parseTarget(url), authority, init);
  }

  /** Closes all connections, interrupting the requests and tunnels on them. */
  close(): Promise<void> {
    return this.#pools.close();
  }

  /** The same as {@linkcode Client.close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #openTunnel(
    method: "GET" | "CONNECT",
    target: Target,
    tunnel: string,
    init: TunnelInit,
  ): Promise<Tunnel> {
    const attempt = await send(this.#pools, {
      method,
      target,
      fields: requestFields(init.headers, target, method),
      body: null,
      signal: init.signal,
      settings: requestSettings(init, this.#defaults),
      redirect: "manual",
      onInterim: undefined,
      tunnel,
    });
    const { exchange, head, pooled } = attempt;
    attempt.ignoreSignal();
    const opened = takeTunnel(exchange, head, method, tunnel);
    if (!exchange.closed) {
      pooled.hold();
      exchange.onClose = pooled.release.bind(pooled);
    }
    return opened;
  }
}
