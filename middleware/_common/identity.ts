/**
 * How a cache learns of middleware that knows who calls.
 *
 * A layer outside the cache names its header on the request, and the cache keeps
 * entries apart by that header. A layer inside tells the cache through the async
 * context, which no layer between them can lose by rebuilding a message.
 *
 * @module
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { identityHeaders } from "../../http/internal.ts";

/** What a request has met on its way from a cache to the origin. */
export interface Passage {
  /** A layer that decides anew for each caller, and which a hit would skip. */
  guarded: boolean;
  /** A layer that added a secret, the same for every caller. */
  signed: boolean;
  /** That of the cache around this one, while the response is awaited. */
  outer?: Passage;
}

const passages = new AsyncLocalStorage<Passage>();

/** Sends a cache's request, and fills in what it meets. */
export async function trace(
  passage: Passage,
  send: () => Response | Promise<Response>,
): Promise<Response> {
  passage.outer = passages.getStore();
  try {
    return await passages.run(passage, send);
  } finally {
    passage.outer = undefined;
  }
}

/** Tells the caches around the running code what their request has met. */
export function tellCaches(fact: "guarded" | "signed"): void {
  let passage = passages.getStore();
  for (; passage !== undefined; passage = passage.outer) passage[fact] = true;
}

/** Tells the caches further in that this header says who calls. */
export function identifyBy(request: Request, header: string): void {
  const names = identityHeaders.get(request) ?? [];
  if (!names.includes(header)) identityHeaders.set(request, [...names, header]);
}
