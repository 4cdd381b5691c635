/**
 * The demo's routes, as an ordinary Hono application. Hono passes the second
 * argument of a handler on as `env`, which here is Tercel's `info`.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { Hono } from "hono";
import { type HandlerInfo, withTrailers } from "@tercel/net/http";
import type { Resolver } from "@tercel/net/live";
import type { AddressBook } from "./address_book.ts";
import { Contacts, placeOf } from "./contacts.ts";
import script from "./front.js" with { type: "text" };
import { contactsPage, frontPage } from "./pages.ts";
import style from "./style.css" with { type: "text" };
import type { Site } from "./views.ts";

const POLICY = "default-src 'self'; base-uri 'none'; " +
  "form-action 'self'; require-trusted-types-for 'script'";

/** A stand-in for a session: this cookie names a guest, and proves nothing. */
export function userOf(request: Request): string | undefined {
  const cookies = request.headers.get("cookie") ?? "";
  const number = /(?:^|; )guest=(\d{3})(?:;|$)/.exec(cookies)?.[1];
  return number && `Guest ${number}`;
}

export function application(
  resolver: Resolver,
  site: Site,
  book: AddressBook,
): Hono<{ Bindings: HandlerInfo }> {
  const app = new Hono<{ Bindings: HandlerInfo }>();

  app.get(
    "/",
    (c) =>
      resolver.respond(frontPage(new URL(c.req.url).host, site), {
        headers: { "content-security-policy": POLICY },
      }),
  );
  app.get("/contacts", async (c) => {
    const headers = new Headers({ "content-security-policy": POLICY });
    let user = userOf(c.req.raw);
    if (user === undefined) {
      const number = 100 + Math.floor(Math.random() * 900);
      headers.set("set-cookie", `guest=${number}; HttpOnly; SameSite=Lax`);
      user = `Guest ${number}`;
    }
    const view = new Contacts(placeOf(new URL(c.req.url)), { id: "contacts" });
    await view.load(book);
    return resolver.respond(contactsPage(view, user), { headers });
  });
  app.get("/contacts/:id/photo", async (c) => {
    const photo = (await book.get(c.req.param("id")))?.photo;
    if (photo === undefined) return c.notFound();
    const headers = { "content-type": photo.type };
    return new Response(Buffer.from(photo.bytes, "base64"), { headers });
  });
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
    (c) => c.json({ ...site.connections?.(), clocks: site.clocks }),
  );
  return app;
}

function ofType(type: string): Record<string, string> {
  return { "content-type": `${type}; charset=utf-8` };
}
