// deno-lint-ignore-file no-import-prefix
import { createClient } from "npm:@redis/client@^6.4.0";
import { toError } from "../../_internal/async.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { Credentials, isIpAddress } from "../../endpoint/internal.ts";
import { tcp } from "../../endpoint/tcp.ts";
import type { TlsOptions } from "../../endpoint/tls_options.ts";
import { tls } from "../../endpoint/tls.ts";

/** The part of the package's client that is in use. */
export interface RedisClient {
  on(event: "error", listener: (error: unknown) => void): unknown;
  connect(): Promise<unknown>;
  ping(): Promise<unknown>;
  publish(channel: string, message: Uint8Array): Promise<unknown>;
  subscribe(
    channel: string,
    listener: (message: Uint8Array) => void,
    asBytes: true,
  ): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
  destroy(): void;
}

/**
 * One connection could do both jobs, but Valkey 9.0 and 9.1 garble a message of
 * 16 KiB or more on its way back to the connection that published it.
 */
export interface RedisClients {
  readonly publisher: RedisClient;
  readonly subscriber: RedisClient;
}

/** Where Redis is and how to log in. It keeps the password out of messages. */
export class RedisServer {
  /** The URL without its user and password. */
  readonly name: string;
  readonly #host: string;
  readonly #port: number;
  readonly #username: string | undefined;
  readonly #password: string | undefined;
  readonly #pem: TlsOptions | undefined;
  readonly #secure: Endpoint | undefined;

  /** @throws {TypeError} If the URL or the PEM cannot work. */
  constructor(text: string | URL, pem: TlsOptions | undefined) {
    const url = parseUrl(text);
    this.#host = url.hostname.replace(/^\[(.*)\]$/, "$1");
    this.#port = Number(url.port || 6379);
    this.#username = decode(url.username);
    this.#password = decode(url.password);
    this.name = `${url.protocol}//${url.hostname}:${this.#port}`;
    if (url.protocol === "rediss:") {
      if (pem?.verify === false) {
        throw new TypeError(
          "Cannot use verify: false for Redis: give its authority as ca",
        );
      }
      this.#secure = tls(tcp(this.#host, this.#port), pem);
      this.#pem = {
        ...new Credentials(pem ?? {}).pem,
        minVersion: pem?.minVersion,
      };
    } else if (pem !== undefined) {
      throw new TypeError(`Cannot use tls for ${this.name}: it needs rediss:`);
    }
  }

  /** The clients of one session. They never reconnect or send a command twice. */
  async createClients(signal: AbortSignal): Promise<RedisClients> {
    const secure = this.#secure && await this.#verify(this.#secure, signal);
    return {
      publisher: this.#createClient(signal, secure),
      subscriber: this.#createClient(signal, secure),
    };
  }

  #createClient(signal: AbortSignal, secure: object | undefined): RedisClient {
    return createClient({
      RESP: 3,
      username: this.#username,
      password: this.#password,
      disableOfflineQueue: true,
      disableClientInfo: true,
      maintNotifications: "disabled",
      // The hub has timeouts of its own.
      commandOptions: { timeout: undefined },
      socket: {
        host: this.#host,
        port: this.#port,
        reconnectStrategy: false,
        signal,
        ...secure,
      },
    }) as unknown as RedisClient;
  }

  /** An error's message, without the password that Redis may have echoed. */
  describe(error: unknown): string {
    const { message, name } = toError(error);
    const text = (message || name).replace(
      /,? with args beginning with.*/s,
      "",
    );
    return this.#password ? text.replaceAll(this.#password, "***") : text;
  }

  /**
   * The package connects with `node:tls`, which on Deno takes some forged
   * chains. So Tercel's own TLS checks the server first, and the package may
   * then accept only the certificate that passed.
   */
  async #verify(endpoint: Endpoint, signal: AbortSignal): Promise<object> {
    await using probe = await endpoint.connect({ signal });
    const { fingerprint } = probe.tls!.peerCertificate!;
    return {
      ...this.#pem,
      tls: true,
      servername: isIpAddress(this.#host) ? undefined : this.#host,
      rejectUnauthorized: true,
      // As in Tercel's own TLS, what is in `ca` need not have signed itself.
      allowPartialTrustChain: true,
      checkServerIdentity: (_: string, seen: { fingerprint256: string }) =>
        seen.fingerprint256 === fingerprint
          ? undefined
          : new Error("its certificate changed between two connections"),
    };
  }
}

function parseUrl(text: string | URL): URL {
  const url = URL.parse(text);
  // With a bare / ? or # in a password, part of it would pass for the host.
  if (
    url !== null && /^rediss?:$/.test(url.protocol) && url.hostname !== "" &&
    /^\/?\d*$/.test(url.pathname) && url.search === "" && url.hash === ""
  ) return url;
  throw new TypeError(
    "Cannot use the Redis URL: it must be like redis://user:password@host:6379 or rediss://host, with no query, and with the password percent-encoded",
  );
}

function decode(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    throw new TypeError(
      "Cannot use the Redis URL: a % in its user or password must be written %25",
    );
  }
}
