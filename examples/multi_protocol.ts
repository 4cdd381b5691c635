/**
 * One application on three ports: HTTP/1 only, HTTP/2 only, and both over TLS.
 * Ctrl-C drains them all as one.
 *
 * ```sh
 * openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost \
 *   -addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem
 * deno run --allow-net=127.0.0.1 --allow-read=. \
 *   examples/multi_protocol.ts cert.pem key.pem
 * ```
 *
 * With a third file, of an authority, the TLS port also asks each client for a
 * certificate, and the answer names whoever showed one.
 *
 * @module
 */
import { named, tcp, tls } from "@tercel/net/endpoint";
import { serve } from "@tercel/net/server";

const [cert, key, ca] = Deno.args.map((path) => Deno.readTextFileSync(path));
if (key === undefined) {
  console.error(
    "Usage: multi_protocol.ts <cert.pem> <key.pem> [client-ca.pem]",
  );
  Deno.exit(2);
}

const anyPort = tcp("127.0.0.1", 0);
const server = await serve({
  endpoint: named({
    legacy: anyPort,
    internal: anyPort,
    public: tls(anyPort, {
      cert,
      key,
      ca,
      clientAuth: ca ? "optional" : "none",
    }),
  }),
  perEndpoint: {
    legacy: { protocol: "http1" },
    internal: { protocol: "http2", limits: { idleTimeout: 600_000 } },
  },
  onListen() {},
}, (_request, info) =>
  Response.json({
    endpoint: info.endpoint,
    protocol: info.protocol,
    client: info.tls?.peerCertificate?.subject.CN,
  }));

Deno.addSignalListener("SIGINT", () => server.shutdown());

const port = (name: string) =>
  (server.endpoints.get(name) as Deno.NetAddr).port;
console.log(`Try:
  curl http://127.0.0.1:${port("legacy")}/
  curl --http2-prior-knowledge http://127.0.0.1:${port("internal")}/
  curl --cacert ${Deno.args[0]} https://localhost:${port("public")}/`);

await server.finished;
