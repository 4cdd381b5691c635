import { notify } from "../_internal/async.ts";
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import type { Address, Connection } from "../_internal/connection.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { inIpRange, parseIp, parseIpRange } from "../_internal/ip.ts";
import { errors } from "../_runtime/errors.ts";
import { inspect } from "../_runtime/host.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import { acceptHeader, SilentPeer } from "./_proxy/accept.ts";
import {
  formatHeader,
  ProxyProtocolError,
  withoutZone,
} from "./_proxy/header.ts";
import { checkEndpoint } from "./_support.ts";
import { handshakeListener } from "./_handshake_listener.ts";
import type { Endpoint } from "./endpoint.ts";

export { ProxyProtocolError };

/** Options of {@linkcode proxyProtocol}. */
export interface ProxyProtocolOptions {
  /**
   * The balancers. A peer that sends the header can claim any address, so every
   * other peer is disconnected. Give IP addresses and ranges such as
   * `"10.0.0.0/8"`, or a function of the peer's address. The default is all
   * loopback and private addresses. A list does not apply to Unix sockets, whose
   * file permissions decide who connects.
   */
  trusted?: readonly string[] | ((peer: Address) => boolean);
  /** Milliseconds in which the whole header must arrive. Default 10,000. */
  headerTimeout?: number;
  /** Bytes in a version 2 header, with its extensions. Default 4,096. */
  maxHeaderSize?: number;
  /**
   * Connections that may be waiting for their header at once. Default 1,024. At
   * the limit accepting pauses, and the oldest is closed once it has waited for
   * a tenth of `headerTimeout`.
   */
  maxPending?: number;
}

const PRIVATE = [
  "127.0.0.0/8",
  "10.0.0.0/8",
  "172.16.0.0/12",
  "192.168.0.0/16",
  "::1",
  "fc00::/7",
];

/**
 * An endpoint behind a TCP load balancer that sends HAProxy's PROXY protocol,
 * version 1 or 2. Each accepted connection has the client's `remoteAddr`, and
 * the address that the client dialled as `localAddr`. One that has no valid
 * header is closed and reported to `onError`.
 *
 * The header comes before TLS, so put `tls()` around this endpoint. Connecting
 * to it sends a version 1 header with the connection's own addresses.
 *
 * @example
 * ```ts
 * import { proxyProtocol, tcp } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * const endpoint = proxyProtocol(tcp("0.0.0.0", 8080), {
 *   trusted: ["10.0.1.0/24"],
 * });
 * assertEquals(`${endpoint}`, "proxy+tcp://0.0.0.0:8080");
 * ```
 *
 * @throws {TypeError} If `inner` is no endpoint, or `trusted` is misspelt or
 * holds something other than addresses and ranges.
 * @throws {RangeError} If a limit is out of range.
 */
export function proxyProtocol(
  inner: Endpoint,
  options: ProxyProtocolOptions = {},
): Endpoint {
  checkEndpoint(inner, "the first argument");
  checkGuardedOptions(options, {
    owner: "proxyProtocol()",
    guards: ["trusted", "headerTimeout", "maxHeaderSize", "maxPending"],
    aliases: {
      trust: "trusted",
      trustProxy: "trusted",
      trustedProxies: "trusted",
      trustedIPs: "trusted",
      allow: "trusted",
      timeout: "headerTimeout",
    },
  });
  const { headerTimeout = 10_000, maxHeaderSize = 4096, maxPending = 1024 } =
    options;
  checkPositive(headerTimeout, "headerTimeout");
  checkPositive(maxHeaderSize, "maxHeaderSize");
  checkInteger(maxPending, "maxPending", 1, 2 ** 31 - 1);
  const trusts = trustCheck(options.trusted ?? PRIVATE);

  async function accept(
    connection: Connection,
    signal: AbortSignal,
  ): Promise<Connection> {
    try {
      // Not any truthy value: an async function would trust everyone.
      const answer: unknown = trusts(connection.remoteAddr);
      if (answer !== true) {
        // Its promise is refused as an answer, but may still reject.
        notify(() => answer);
        throw new ProxyProtocolError(
          "The peer may not use the PROXY protocol: if it is a balancer, add it to trusted",
        );
      }
      return await acceptHeader(connection, maxHeaderSize, signal);
    } catch (error) {
      connection.close();
      if (!signal.aborted) throw error;
      throw new errors.TimedOut("The PROXY protocol header took too long");
    }
  }

  return {
    hostname: inner.hostname,
    async bind({ wrapAccept, ...bindOptions } = {}) {
      const listener = await inner.bind(bindOptions);
      const headed = handshakeListener(listener, {
        handshakeTimeout: headerTimeout,
        maxHandshakes: maxPending,
        onError(error, peer) {
          if (error instanceof SilentPeer) return;
          notify(bindOptions.onError, error, peer);
        },
      }, accept);
      return new SourceListener({
        addrs: listener.addrs,
        secure: listener.secure,
        // Wrapped after the header, so that limits see the client's address.
        sources: [wrapSource(() => headed.accept(), wrapAccept)],
        handles: [headed],
        close: () => headed.close(),
      });
    },
    async connect(connectOptions) {
      const connection = await inner.connect(connectOptions);
      try {
        const { localAddr, remoteAddr } = connection;
        await connection.write(formatHeader(localAddr, remoteAddr));
        return connection;
      } catch (error) {
        connection.close();
        throw error;
      }
    },
    toString: () => `proxy+${inner}`,
  };
}

function trustCheck(
  trusted: NonNullable<ProxyProtocolOptions["trusted"]>,
): (peer: Address) => boolean {
  if (typeof trusted === "function") return trusted;
  const ranges = [trusted].flat().map((text) => {
    const range = parseIpRange(String(text));
    if (range !== undefined) return range;
    throw new TypeError(
      `Cannot use ${
        inspect(text)
      } in trusted: it must be an IP address, or a range such as "10.0.0.0/8"`,
    );
  });
  return (peer) => {
    if (!("hostname" in peer)) return true;
    const ip = parseIp(withoutZone(peer));
    return ip !== undefined && ranges.some((range) => inIpRange(ip, range));
  };
}
