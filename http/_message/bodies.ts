/**
 * What can be known of a message's body without reading it.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { isByteStream } from "../../_internal/source.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import type { Message } from "./access.ts";
import { messages } from "./chosen_access.ts";
import { type TrailerSource, trailerSources } from "./trailer_store.ts";

/**
 * Whether an unread body is nothing, a string or bytes rather than a stream.
 * Node and Bun tell this only of a request, so there a response's is a stream.
 */
export function isFixed(message: Message): boolean {
  if (messages.peekBody(message) !== undefined) return true;
  const body = message.body!;
  // Deno makes a new stream for a rebuilt message only from a string or bytes.
  if (IS_DENO) return new Response(body).body !== body;
  return message instanceof Request && !trailerSources.has(body) &&
    refusesStreams() && isByteStream(body) && hasSource(message);
}

/**
 * On Node, whether a response's body is a byte stream of the runtime's. One that
 * then ends within the turn was made from a string or bytes.
 */
export function mayBeFixed({ body }: Response): boolean {
  return !IS_DENO && !trailerSources.has(body!) && isByteStream(body!);
}

/** The Fetch standard refuses a body made from a stream in `no-cors` mode. */
function hasSource(request: Request): boolean {
  const clone = request.clone();
  try {
    const copy = new Request(clone, { method: "POST", mode: "no-cors" });
    copy.body?.cancel().catch(ignore);
    return true;
  } catch {
    clone.body?.cancel().catch(ignore);
    return false;
  }
}

/** Bun does not apply that rule. */
function refusesStreams(): boolean {
  const body = new ReadableStream();
  const init = { method: "POST", mode: "no-cors", body, duplex: "half" };
  try {
    new Request("http://a/", init as RequestInit);
    return false;
  } catch {
    return true;
  }
}

/** Where a message's trailers come from, if it can have any. */
export function getTrailerSource(message: Message): TrailerSource | undefined {
  const own = trailerSources.get(message);
  // A body that is at hand has no stream yet, and asking would make one.
  if (own !== undefined || messages.peekBody(message) !== undefined) return own;
  return trailerSources.get(message.body!);
}
