/**
 * All that the demo serves, as one handler.
 *
 * @module
 */
import type { Handler } from "@tercel/net/http";
import { liveHandler, Resolver } from "@tercel/net/live";
import { idiomorph } from "@tercel/net/live/idiomorph";
import { securityHeaders, stack } from "@tercel/net/middleware";
import type { Hub } from "@tercel/net/pubsub";
import { chat } from "../chat.ts";
import { grpc } from "../grpc_service.ts";
import { AddressBook } from "./address_book.ts";
import { application, userOf } from "./application.ts";
import { Contacts } from "./contacts.ts";
import { type Site, views } from "./views.ts";

export interface DemoOptions {
  hub: Hub;
  /** Signs the views. Without one, open pages do not outlive a restart. */
  secret?: string;
  connections?: Site["connections"];
}

export async function demoHandler(
  { hub, secret, connections }: DemoOptions,
): Promise<Handler> {
  const resolver = new Resolver({
    secret: secret || crypto.getRandomValues(new Uint8Array(32)),
    views: { ...views, Contacts },
  });
  const book = await AddressBook.open(hub);
  const site: Site = { connections, clocks: 0 };
  const live = liveHandler({
    resolver,
    idiomorph,
    context: (request) => ({
      site,
      book,
      hub,
      user: userOf(request) ?? "Guest",
    }),
    maxFileSize: 1024 * 1024,
    maxFiles: 1,
  });
  return grpc(
    stack()
      .use(securityHeaders())
      .mount("/live", live)
      .mount("/chat", chat(hub))
      .run(application(resolver, site, book).fetch),
  );
}
