// @ts-nocheck: tests need no types
import { gzipSync } from "node:zlib";
import { assertEquals } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { ADVANCED, BASIC, TUNNELS } from "../_testing/client_behaviour.ts";
import {
  bytes,
  nodePeer,
  PROTOCOLS,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { readTrailers, type ServeInfo, withTrailers } from "../http/mod.ts";
import { Client } from "./mod.ts";

/** The application of `node_app.mjs`, as a handler. */
async function handle(request: Request, info: object): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url);
  if (pathname === "/echo") {
    const start = (out: TransformStreamDefaultController) =>
      out.enqueue(bytes("ready"));
    return new Response(
      request.body!.pipeThrough(new TransformStream({ start })),
    );
  } else if (pathname === "/cookies") {
    return new Response(null, {
      headers: [
        ["set-cookie", "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT"],
        ["set-cookie", "b=2"],
      ],
    });
  } else if (pathname === "/gzip") {
    return new Response(new Uint8Array(gzipSync("squeeze ".repeat(50_000))), {
      headers: { "content-encoding": "gzip" },
    });
  } else if (pathname === "/early") {
    return new Response("too large", { status: 413 });
  } else if (pathname === "/hints") {
    (info as ServeInfo).sendInterim(103, { link: "</a.css>; rel=preload" });
    return new Response("hinted");
  }
  const { method } = request;
  const headers = Object.fromEntries(request.headers);
  const body = await request.text();
  if (pathname === "/redirect") {
    const status = Number(searchParams.get("status"));
    return new Response("moved", { status, headers: { location: "/" } });
  } else if (pathname === "/trailers") {
    const sum = (await readTrailers(request)).get("x-sum") ?? "none";
    return withTrailers(new Response("body"), { "x-seen": sum });
  }
  return Response.json({ method, headers, body });
}

for (const protocol of PROTOCOLS) {
  for (const keys of [undefined, certificates.server]) {
    const where = `${protocol}${keys ? " under TLS" : ""}`;
    const at = (port: number) => `http${keys ? "s" : ""}://127.0.0.1:${port}`;
    const run = async (t: Deno.TestContext, url: string, all: typeof BASIC) => {
      await using client = new Client({
        protocol,
        tls: { ca: certificates.ca },
      });
      for (const [name, behaviour] of Object.entries(all)) {
        await t.step(name, () => behaviour(client, url));
      }
    };

    Deno.test(`with Deno.serve on ${where}`, async (t) => {
      await using server = Deno.serve(
        {
          hostname: "127.0.0.1",
          port: 0,
          onListen() {},
          onError: () => new Response(),
          ...keys,
        },
        handle,
      );
      await run(t, at(server.addr.port), BASIC);
    });

    Deno.test(`with Tercel's server on ${where}`, async (t) => {
      await using server = await tercelPeer(handle, { ...keys, onError() {} });
      await run(t, server.url, { ...BASIC, ...ADVANCED });
    });

    Deno.test(`with Node's server on ${where}`, async (t) => {
      await using server = await nodePeer(protocol, keys);
      await run(t, server.url, { ...BASIC, ...ADVANCED, ...TUNNELS });
    });
  }
}

Deno.test("ALPN takes HTTP/2 where the server has it", async () => {
  await using client = new Client({ tls: { ca: certificates.ca } });
  for (
    const [protocol, seen] of [[undefined, "h2"], [
      "http1",
      "http/1.1",
    ]] as const
  ) {
    await using server = await tercelPeer(
      (_, info) => new Response(info.protocol),
      { ...certificates.server, protocol },
    );
    assertEquals(await (await client.fetch(server.url)).text(), seen);
  }
});
