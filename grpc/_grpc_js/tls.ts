import { Duplex } from "node:stream";
import { abortable, explain, ignore } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { verifyForeignServer } from "../../endpoint/internal.ts";
import type { JsConnector } from "./types.ts";

/**
 * Runs the TLS handshake through grpc-js's own credentials. They do not expose
 * their roots and keys, so we could not make an equal handshake ourselves.
 * The server's chain is then held to the rules of our own TLS.
 */
export function securedBy(connector: JsConnector, inner: Endpoint): Endpoint {
  return {
    hostname: inner.hostname,
    bind: () => Promise.reject(new TypeError("Cannot bind a client's TLS")),
    toString: () => `tls+${inner}`,
    async connect(options) {
      await abortable(connector.waitForReady(), options?.signal);
      const plain = await inner.connect(options);
      const duplex = toDuplex(plain);
      try {
        const { socket } = await abortable(
          connector.connect(duplex),
          options?.signal,
        );
        const secure = fromDuplex(socket, plain);
        await abortable(verifyForeignServer(socket), options?.signal)
          .catch((error) => {
            secure.close();
            throw error;
          });
        return secure;
      } catch (error) {
        duplex.destroy();
        throw explain(error, `Cannot connect to ${this}`);
      }
    },
  };
}

function toDuplex(connection: Connection): Duplex {
  return new Duplex({
    read() {
      connection.read().then(
        (lent) => this.push(lent && new Uint8Array(lent)),
        (error) => this.destroy(error),
      );
    },
    write: (chunk, _, done) => connection.write(chunk).then(() => done(), done),
    final: (done) => connection.closeWrite().then(() => done(), done),
    destroy(error, done) {
      connection.close();
      done(error);
    },
  }).on("error", ignore);
}

function fromDuplex(socket: Duplex, plain: Connection): Connection {
  const chunks = socket.on("error", ignore)[Symbol.asyncIterator]();
  return createConnection({
    read: async () => (await chunks.next()).value ?? null,
    write: (bytes) =>
      new Promise((resolve, reject) => {
        socket.write(bytes, (error) => error ? reject(error) : resolve());
      }),
    closeWrite: () => new Promise((resolve) => socket.end(resolve)),
    close() {
      socket.destroy();
      plain.close();
    },
    ref: () => plain.ref(),
    unref: () => plain.unref(),
  }, {
    localAddr: plain.localAddr,
    remoteAddr: plain.remoteAddr,
    tls: {
      alpn: "h2",
      serverName: undefined,
      version: undefined,
      peerCertificate: undefined,
    },
  });
}
