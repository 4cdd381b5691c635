/**
 * A streaming reverse proxy. Bodies flow both ways at once and no faster than
 * they are taken, trailers and early hints pass, and a body that is cut short on
 * one side is cut short on the other.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/reverse_proxy.ts http://127.0.0.1:8000
 * ```
 *
 * With `http2` as a second argument it speaks HTTP/2 to the upstream server, as
 * gRPC needs. Its own port speaks both versions.
 *
 * @module
 */
import { Client } from "@tercel/net/client";
import {
  InterruptedError,
  isConnectionField,
  splitTokens,
} from "@tercel/net/http";
import { serve } from "@tercel/net/server";

const [upstream = "", protocol] = Deno.args;
if (!URL.canParse(upstream) || (protocol ?? "http2") !== "http2") {
  console.error("Usage: reverse_proxy.ts <upstream URL> [http2]");
  Deno.exit(2);
}
const { origin } = new URL(upstream);

await using client = new Client({
  protocol: protocol ? "http2" : undefined,
  maxHttp2Connections: 8,
  // The bytes pass as they are, compressed or not.
  decompress: false,
});

const server = await serve({
  hostname: "127.0.0.1",
  port: 0,
  onListen: ({ port }) => console.log(`Try: curl -i http://127.0.0.1:${port}/`),
}, async (request, info) => {
  const url = new URL(request.url);
  const headers = endToEnd(request.headers);
  // Set, not appended: what a client claims about itself is not to be trusted.
  headers.delete("forwarded");
  headers.set("x-forwarded-for", info.remoteAddr.hostname);
  headers.set("x-forwarded-host", url.host);
  headers.set("x-forwarded-proto", url.protocol.slice(0, -1));
  headers.append("via", `${info.protocol === "h2" ? "2" : "1.1"} tercel`);
  try {
    // Joined as text: resolving a path such as //other.test would change hosts.
    return await client.fetch(origin + url.pathname + url.search, {
      method: request.method,
      headers,
      // Trailers travel with the body, in this direction and back.
      body: request.body,
      signal: request.signal,
      redirect: "manual",
      onInterim(status, headers) {
        // Our server says 100 itself, once the body is read.
        if (status !== 100) info.sendInterim(status, headers);
      },
    });
  } catch (error) {
    if (!request.signal.aborted) console.error(`${error}`);
    const late = error instanceof Deno.errors.TimedOut ||
      (error instanceof InterruptedError && error.kind === "timeout");
    return new Response(null, { status: late ? 504 : 502 });
  }
});

Deno.addSignalListener("SIGINT", () => server.shutdown());
await server.finished;

/** Without the fields that were meant for this hop (RFC 9110 §7.6.1). */
function endToEnd(incoming: Headers): Headers {
  const named = splitTokens(incoming.get("connection"));
  const headers = new Headers(
    [...incoming].filter(([name]) =>
      !isConnectionField(name) && !named.includes(name) &&
      name !== "te" && name !== "proxy-authorization"
    ),
  );
  if (splitTokens(incoming.get("te")).includes("trailers")) {
    headers.set("te", "trailers");
  }
  return headers;
}
