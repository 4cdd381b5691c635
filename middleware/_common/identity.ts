/**
 * How a cache learns of middleware that knows who calls.
 *
 * A layer outside the cache names its header, and the cache keeps entries apart
 * by that header. A layer inside tells the cache what it is. A user's layer in
 * between may rebuild the request, drop the info or call `next` from another
 * async context, so each fact travels by two of those three ways.
 *
 * @module
 */
import { AsyncLocalStorage } from "node:async_hooks";
import type { HandlerInfo } from "../../http/handler.ts";
import { hidden, identityHeaders } from "../../http/internal.ts";
import { isOutgoing } from "./define.ts";

/** What a request has met on its way from a cache to the origin. */
export interface Passage {
  /** A layer that decides anew for each caller, and which a hit would skip. */
  guarded: boolean;
  /** A layer that added a secret, the same for every caller. */
  signed: boolean;
  /** Whether the cache is around `fetch`. */
  readonly outgoing: boolean;
  /** That of the cache around this one, while the response is awaited. */
  outer?: Passage;
}

type Fact = "guarded" | "signed";

const passages = new AsyncLocalStorage<Passage>();
/** By info: the passages of the requests that have yet to be answered. */
const openPassages = hidden<Set<Passage>>();

/** Sends a cache's request, and fills in what it meets. */
export async function trace(
  passage: Passage,
  info: HandlerInfo,
  send: () => Response | Promise<Response>,
): Promise<Response> {
  const open = openPassages.get(info) ?? new Set();
  openPassages.set(info, open.add(passage));
  passage.outer = passages.getStore();
  try {
    return await passages.run(passage, send);
  } finally {
    passage.outer = undefined;
    open.delete(passage);
  }
}

/** Tells the caches around the running code that their request has met a guard. */
export function noteGuard(info: HandlerInfo): void {
  tell(info, "guarded", false);
}

/**
 * The same for a layer that adds credentials. Those of a handler's own calls do
 * not concern the server's cache, which judges the page by its `cache-control`.
 */
export function noteCredentials(info: HandlerInfo, mayDiffer: boolean): void {
  tell(info, mayDiffer ? "guarded" : "signed", isOutgoing(info));
}

function tell(info: HandlerInfo, fact: Fact, onlyOutgoing: boolean): void {
  for (const passage of openPassages.get(info) ?? []) passage[fact] = true;
  let passage = passages.getStore();
  for (; passage !== undefined; passage = passage.outer) {
    if (passage.outgoing || !onlyOutgoing) passage[fact] = true;
  }
}

/** Tells the caches further in that this header says who calls. */
export function identifyBy(
  request: Request,
  info: HandlerInfo,
  header: string,
): void {
  for (const carrier of [request, info]) {
    const names = identityHeaders.get(carrier) ?? [];
    if (!names.includes(header)) {
      identityHeaders.set(carrier, [...names, header]);
    }
  }
}

/** The headers that {@linkcode identifyBy} has named. */
export function identityOf(request: Request, info: HandlerInfo): string[] {
  const names = [request, info].flatMap((it) => identityHeaders.get(it) ?? []);
  return [...new Set(names)];
}
