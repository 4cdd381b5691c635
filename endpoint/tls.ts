import { abortable, explain } from "../_internal/async.ts";
import {
  checkChoice,
  checkInteger,
  checkPositive,
} from "../_internal/checks.ts";
import type { Connection } from "../_internal/connection.ts";
import {
  checkGuardedOptions,
  type GuardedOptions,
} from "../_internal/guard_options.ts";
import { BIND_NOW, bindNow } from "./_bind_now.ts";
import {
  checkEndpoint,
  withConnectTimeout,
  withoutBrackets,
} from "./_support.ts";
import { Credentials } from "./_tls/credentials.ts";
import { acceptTls, connectTls, encodeAlpn } from "./_tls/handshake.ts";
import { handshakeListener } from "./_handshake_listener.ts";
import { proveVerifier } from "./_tls/proof.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";
import type { TlsCredentials, TlsOptions } from "./tls_options.ts";

const GUARDS: GuardedOptions = {
  owner: "tls()",
  guards: [
    "cert",
    "key",
    "ca",
    "certificates",
    "passphrase",
    "clientAuth",
    "serverName",
    "verify",
    "minVersion",
  ],
  aliases: {
    certificate: "cert",
    certChain: "cert",
    certFile: "cert, with the contents of the file",
    privateKey: "key",
    keyFile: "key, with the contents of the file",
    pfx: "cert and key, in PEM",
    password: "passphrase",
    caCert: "ca",
    caCerts: "ca",
    rootCAs: "ca",
    rootCerts: "ca",
    caFile: "ca, with the contents of the file",
    clientCAs: "ca and clientAuth",
    requestCert: "clientAuth",
    requireClientCert: "clientAuth",
    verifyClient: "clientAuth",
    rejectUnauthorized: "verify, or clientAuth on a server",
    insecure: "verify",
    insecureSkipVerify: "verify",
    secureProtocol: "minVersion",
    checkServerIdentity: "serverName, or check connection.tls.peerCertificate",
    crl: "short-lived certificates, since revocation is not checked",
  },
};

/** An endpoint under TLS. */
export interface TlsEndpoint extends Endpoint {
  /**
   * Replaces the credentials given, for every later handshake of its listeners
   * and connections. Open connections are not affected.
   *
   * @throws {TypeError} If the new ones cannot work. Nothing changes then.
   */
  update(credentials: TlsCredentials): void;
}

/**
 * TLS around another endpoint. To bind it needs `cert` and `key`; to connect
 * they are the client certificate.
 *
 * @throws {TypeError} If a certificate or key cannot work, or an option is
 * misspelt or has a bad value.
 * @throws {RangeError} If a name in `alpn` is empty or over 255 bytes.
 *
 * @example
 * ```ts
 * import { tcp, tls } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * const endpoint = tls(tcp("localhost", 8443), { alpn: ["h2"] });
 * assertEquals(`${endpoint}`, "tls+tcp://localhost:8443");
 * ```
 */
export function tls(inner: Endpoint, options: TlsOptions = {}): TlsEndpoint {
  checkEndpoint(inner, "the first argument");
  checkNames(options, "tls()");
  checkChoice(options.clientAuth, "clientAuth", [
    "none",
    "optional",
    "required",
  ]);
  checkChoice(options.minVersion, "minVersion", ["TLSv1.2", "TLSv1.3"]);
  if (options.serverName === "") {
    throw new TypeError("Cannot use serverName: it is empty");
  }
  return new SecureEndpoint(inner, { ...options });
}

function checkNames(options: TlsCredentials, owner: string): void {
  // These values of Node's options ask for what happens anyway.
  const { rejectUnauthorized, requestCert } = Object(options);
  const given = rejectUnauthorized === true || requestCert === false
    ? {
      ...options,
      rejectUnauthorized: rejectUnauthorized === true
        ? undefined
        : rejectUnauthorized,
      requestCert: requestCert || undefined,
    }
    : options;
  checkGuardedOptions(given, { ...GUARDS, owner });
}

class SecureEndpoint implements TlsEndpoint {
  readonly hostname: string | undefined;
  readonly inner: Endpoint;
  readonly #alpn: Uint8Array | undefined;
  #options: TlsOptions;
  #credentials: Credentials;

  constructor(inner: Endpoint, options: TlsOptions) {
    const hostname = options.serverName ?? inner.hostname;
    this.hostname = hostname && withoutBrackets(hostname);
    this.inner = inner;
    this.#alpn = encodeAlpn(options.alpn);
    this.#options = options;
    this.#credentials = new Credentials(options);
  }

  update(credentials: TlsCredentials): void {
    checkNames(credentials, "update()");
    const {
      cert = this.#options.cert,
      key = this.#options.key,
      passphrase = this.#options.passphrase,
      certificates = this.#options.certificates,
      ca = this.#options.ca,
    } = credentials;
    const options = {
      ...this.#options,
      cert,
      key,
      passphrase,
      certificates,
      ca,
    };
    const next = new Credentials(options);
    if (
      next.identities.length === 0 && this.#credentials.identities.length > 0
    ) {
      throw new TypeError("Cannot remove the last certificate");
    }
    this.#options = options;
    this.#credentials = next;
  }

  async bind(options: BindOptions = {}): Promise<Listener> {
    const secure = this.#prepare(options);
    return secure(await this.inner.bind({ ...options, alpn: undefined }));
  }

  [BIND_NOW](options: BindOptions): Listener {
    const secure = this.#prepare(options);
    return secure(bindNow(this.inner, { ...options, alpn: undefined }));
  }

  /** Checks the options before anything is bound. */
  #prepare(options: BindOptions): (inner: Listener) => Listener {
    if (this.#credentials.identities.length === 0) {
      throw new TypeError(`Cannot bind ${this}: it needs cert and key`);
    }
    checkPositive(options.handshakeTimeout, "handshakeTimeout");
    checkInteger(options.maxHandshakes, "maxHandshakes", 1, 2 ** 31 - 1);
    const alpn = this.#offer(options.alpn);
    const { clientAuth = "none" } = this.#options;
    return (inner) =>
      handshakeListener(inner, options, async (connection, signal) => {
        if (clientAuth !== "none") {
          await abortable(proveVerifier("client"), signal).catch((error) => {
            connection.close();
            throw error;
          });
        }
        const credentials = this.#credentials;
        return acceptTls(connection, { credentials, alpn, signal }, clientAuth);
      });
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    return withConnectTimeout(this, options, async (signal) => {
      const verify = this.#options.verify !== false;
      if (this.hostname === undefined && verify) {
        throw new TypeError(`Cannot connect to ${this}: it needs a serverName`);
      }
      const alpn = this.#offer(options.alpn);
      if (verify) await abortable(proveVerifier("server"), signal);
      const { connectTimeout } = options;
      const connection = await this.inner.connect({ signal, connectTimeout });
      const settings = { credentials: this.#credentials, alpn, signal };
      try {
        const host = this.hostname ?? "localhost";
        return await connectTls(connection, settings, host, verify);
      } catch (error) {
        signal.throwIfAborted();
        throw explain(error, `Cannot connect to ${this}`);
      }
    });
  }

  toString(): string {
    return `tls+${this.inner}`;
  }

  #offer(fallback: readonly string[] | undefined): Uint8Array | undefined {
    return this.#options.alpn === undefined ? encodeAlpn(fallback) : this.#alpn;
  }
}
