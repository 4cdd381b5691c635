/**
 * The demo's routes, as an ordinary Hono application. Hono passes the second
 * argument of a handler on as `env`, which here is Tercel's `info`.
 *
 * @module
 */
import { createHash } from "node:crypto";
import { Hono } from "hono";
import { type HandlerInfo, withTrailers } from "@tercel/net/http";
import type { Resolver } from "@tercel/net/live";
import script from "./front.js" with { type: "text" };
import { frontPage } from "./front_page.ts";
import style from "./style.css" with { type: "text" };
import type { Site } from "./views.ts";

const POLICY = "default-src 'self'; base-uri 'none'; " +
  "form-action 'self'; require-trusted-types-for 'script'";

export function application(
  resolver: Resolver,
  site: Site,
): Hono<{ Bindings: HandlerInfo }> {
  const app = new Hono<{ Bindings: HandlerInfo }>();

  app.get(
    "/",
    (c) =>
      resolver.respond(frontPage(new URL(c.req.url).host, site), {
        headers: { "content-security-policy": POLICY },
      }),
  );
  app.get("/style.css", (c) => c.body(style, 200, ofType("text/css")));
  app.get("/front.js", (c) => c.body(script, 200, ofType("text/javascript")));
  app.get("/favicon.ico", (c) => c.body(null, 204));

  app.get("/api/hello", (c) => c.text(`Hello over ${c.env.protocol}\n`));

  app.get("/api/trailers", () => {
    const hash = createHash("sha256");
    function* lines(): Generator<Uint8Array> {
      for (const word of ["one", "two", "three"]) {
        const bytes = new TextEncoder().encode(`${word}\n`);
        hash.update(bytes);
        yield bytes;
      }
    }
    const headers = { ...ofType("text/plain"), trailer: "content-digest" };
    return withTrailers(
      new Response(ReadableStream.from(lines()), { headers }),
      () => ({ "content-digest": `sha-256=:${hash.digest("base64")}:` }),
    );
  });

  app.get("/api/hints", (c) => {
    c.env.sendInterim?.(103, { link: "</style.css>; rel=preload; as=style" });
    return c.text("The hint came first\n");
  });

  app.get(
    "/api/status",
    (c) => c.json({ ...site.connections(), clocks: site.clocks }),
  );
  return app;
}

function ofType(type: string): Record<string, string> {
  return { "content-type": `${type}; charset=utf-8` };
}
