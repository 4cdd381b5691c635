/**
 * The way of a request through the cache.
 *
 * A GET is answered from the store if an entry is usable. Otherwise it waits
 * for a request for the same thing that is under way, and looks again. Failing
 * that it goes to the origin, as a validation if there is a stale entry. The
 * response streams to the caller, and is stored when its body ends. Any method
 * that can change a resource drops its entries, with those still on their way.
 *
 * A hit skips every layer inside the cache. So a response that came through a
 * guard is never stored, and an entry answers only where it was stored.
 *
 * @module
 */
import { abortable, startTimer } from "../../_internal/async.ts";
import { toFields } from "../../http/fields.ts";
import type { Handler, HandlerInfo } from "../../http/handler.ts";
import { identityHeaders, newRequest } from "../../http/internal.ts";
import { readTrailers } from "../../http/trailers.ts";
import { contextOf, isOutgoing, report } from "../_common/define.ts";
import { identityOf, type Passage, trace } from "../_common/identity.ts";
import {
  declaredLength,
  discard,
  plain,
  rebuild,
} from "../_common/messages.ts";
import { checkPreconditions } from "../_common/preconditions.ts";
import { HttpError } from "../error_handler.ts";
import { cacheControl } from "./control.ts";
import {
  answer,
  confirms,
  refreshedHeaders,
  storedHeaders,
  validationOf,
} from "./entries.ts";
import { type Flight, Flights } from "./flights.ts";
import { record } from "./recording.ts";
import * as rules from "./rules.ts";
import {
  ALL_HEADERS,
  type Asker,
  CacheStore,
  type Entry,
  type Ticket,
  variantOf,
} from "./store.ts";

/** The options of `cache`, checked. */
export interface CacheSettings {
  /** Without it, each request decides. */
  readonly shared: boolean | undefined;
  readonly heuristic: boolean;
  readonly maxSize: number;
  readonly maxEntrySize: number;
  readonly maxEntries: number;
  readonly joinTimeout: number;
}

/** One GET. */
interface Lookup {
  readonly url: string;
  readonly request: Request;
  readonly asker: Asker;
  /** The headers that outer layers say who calls by. */
  readonly identity: readonly string[];
  readonly policy: rules.Policy;
  readonly directives: rules.Directives;
  readonly info: HandlerInfo;
  readonly next: Handler;
  /** Whether it refreshes an entry for a caller who has been answered. */
  readonly background?: boolean;
}

/** A request to the origin. */
interface Fetching extends Lookup {
  /** With a copy of the headers, since an inner layer may change the request's own. */
  readonly asker: Asker;
  readonly passage: Passage;
  readonly ticket: Ticket;
  readonly flight: Flight;
}

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "QUERY"];
/** Only the origin can answer a request with one of these (RFC 9111 §4.3.2). */
const BYPASS = ["if-match", "if-unmodified-since", "upgrade"];
/** The caller's own conditions, which a refresh of the whole entry leaves out. */
const NARROWING = ["if-modified-since", "if-none-match", "if-range", "range"];
/** RFC 5861 §4. */
const FAILURES = [500, 502, 503, 504];
/** A second wait serves those whom the first response's `vary` did not match. */
const MAX_JOINS = 2;
const MAX_REFRESHES = 256;
const REFRESH_TIMEOUT = 60_000;
const NO_DIRECTIVES: rules.Directives = new Map();

export class Cache {
  readonly #settings: CacheSettings;
  readonly #store: CacheStore;
  readonly #flights = new Flights();
  /** What aborts each background refresh, by the entry that it will replace. */
  readonly #refreshes = new Map<Entry, () => void>();
  /** A number for each place where the cache is used, by its next handler. */
  readonly #places = new WeakMap<Handler, number>();
  #placeCount = 0;

  constructor(settings: CacheSettings) {
    this.#settings = settings;
    this.#store = new CacheStore(settings.maxSize, settings.maxEntries);
  }

  handle(
    request: Request,
    info: HandlerInfo,
    next: Handler,
  ): Response | Promise<Response> {
    const url = request.url.split("#", 1)[0];
    if (!SAFE_METHODS.includes(request.method)) {
      return this.#write(url, request, info, next);
    }
    const directives = rules.requestDirectives(request);
    const bypass = request.method !== "GET" || directives.has("no-store") ||
      BYPASS.some((name) => request.headers.has(name));
    if (bypass) return next(request, info);
    if (!this.#places.has(next)) this.#places.set(next, ++this.#placeCount);
    const place = this.#places.get(next)!;
    const outgoing = isOutgoing(info);
    const { shared = !outgoing, heuristic } = this.#settings;
    return this.#read({
      url,
      request,
      asker: { headers: request.headers, place, outgoing },
      identity: identityOf(request, info),
      policy: { shared, heuristic },
      directives,
      info,
      next,
    });
  }

  clear(): void {
    this.#store.clear();
    this.#flights.abandon();
    for (const abort of this.#refreshes.values()) abort();
  }

  async #write(
    url: string,
    request: Request,
    info: HandlerInfo,
    next: Handler,
  ): Promise<Response> {
    let response: Response | undefined;
    try {
      return response = await next(request, info);
    } finally {
      for (const changed of changedUrls(url, response)) {
        this.#store.invalidate(changed);
        this.#flights.abandon(changed);
      }
    }
  }

  async #read(lookup: Lookup): Promise<Response> {
    const { url, request, asker, policy, directives } = lookup;
    const { joinTimeout } = this.#settings;
    const mayJoin = joinTimeout > 0 && !rules.demandsValidation(directives);
    for (let joins = 0;; joins++) {
      const entry = this.#find(lookup);
      if (entry !== undefined) {
        const use = rules.usability(entry, directives, policy);
        if (use === "while-revalidating") this.#refresh(lookup, entry);
        if (use !== "unusable") return answer(entry, request.headers);
      }
      if (directives.has("only-if-cached")) return plain(504);
      const key = this.#store.keyOf(url, asker);
      const flight = mayJoin && joins < MAX_JOINS && this.#flights.get(key);
      if (!flight) return await this.#fetch(lookup, entry, key);
      await flight.wait(request.signal, joinTimeout);
    }
  }

  #find({ url, request, asker }: Lookup): Entry | undefined {
    if (request.cache === "reload") return undefined;
    const entry = this.#store.get(url, asker);
    // A stored redirect is of no use to a caller who wants it followed.
    const followed = entry && request.redirect !== "manual" &&
      isRedirect(entry);
    return followed ? undefined : entry;
  }

  /** RFC 5861 §3. Past the limit, a later request starts the refresh. */
  async #refresh(lookup: Lookup, stale: Entry): Promise<void> {
    const refreshes = this.#refreshes;
    if (refreshes.has(stale) || refreshes.size >= MAX_REFRESHES) return;
    // Not the caller's signal, which may abort as soon as it has its answer.
    const controller = new AbortController();
    const { signal } = controller;
    const enter = contextOf(lookup.info);
    const abort = () => enter(() => controller.abort());
    refreshes.set(stale, abort);
    const timer = startTimer(abort, REFRESH_TIMEOUT);
    try {
      const { url, asker, request: { headers, redirect } } = lookup;
      const request = newRequest(url, { headers, redirect, signal });
      identityHeaders.set(request, lookup.identity);
      for (const name of NARROWING) request.headers.delete(name);
      const key = this.#store.keyOf(url, asker);
      const background = { ...lookup, request, background: true };
      await abortable(
        this.#fetch(background, stale, key).then((response) =>
          discard(response, lookup.info)
        ),
        signal,
      );
    } catch (error) {
      if (!signal.aborted) reportHidden(lookup.info, error);
    } finally {
      clearTimeout(timer);
      refreshes.delete(stale);
    }
  }

  /** Asks the origin, and falls back on the stale entry if that is allowed. */
  async #fetch(
    lookup: Lookup,
    stale: Entry | undefined,
    key: string,
  ): Promise<Response> {
    const { url, request, policy, directives, info } = lookup;
    // A 206 or a 304 would leave nothing for those who waited.
    const leads = stale !== undefined ||
      !NARROWING.some((name) => request.headers.has(name));
    const flight = this.#flights.start(key, url, leads);
    const asker = { ...lookup.asker, headers: new Headers(request.headers) };
    const passage = { guarded: false, signed: false, outgoing: asker.outgoing };
    const ticket = this.#store.ticket();
    const fetching = { ...lookup, asker, passage, ticket, flight };
    // Looked up again, since a write may have dropped the entry meanwhile.
    const canFallBack = (): boolean =>
      stale !== undefined && this.#store.has(stale) && !passage.guarded &&
      (lookup.background || rules.isUsableOnError(stale, directives, policy));
    try {
      return await this.#ask(fetching, stale, canFallBack);
    } catch (error) {
      flight.end("failed");
      const refusal = error instanceof HttpError && error.status < 500;
      if (refusal) this.#store.forget(url, asker);
      if (!canFallBack() || request.signal.aborted) throw error;
      reportHidden(info, error);
      return answer(stale!, asker.headers);
    }
  }

  async #ask(
    fetching: Fetching,
    stale: Entry | undefined,
    canFallBack: () => boolean,
  ): Promise<Response> {
    const { url, request, asker, passage, flight, info, next } = fetching;
    const asked = asker.headers;
    const sent = performance.now();
    const validation = stale && validationOf(stale, request);
    const response = await trace(
      passage,
      info,
      () => next(validation ?? request, info),
    );
    const { status, headers } = response;
    const birth = rules.birth(headers, sent);

    if (FAILURES.includes(status) && canFallBack()) {
      discard(response, info);
      flight.end("failed");
      return answer(stale!, asked);
    }
    // During a refresh, the stale entry keeps answering until its successor is whole.
    const refreshing = fetching.background && status === 200;
    if (status < 500 && !refreshing) this.#store.forget(url, asker);
    if (validation && status === 304) {
      discard(response, info);
      return confirms(response, stale)
        ? this.#renew(fetching, stale, headers, birth)
        : await this.#ask(fetching, undefined, canFallBack);
    }
    // The caller's own conditions were not sent, so they are checked here.
    const unchanged = validation && status === 200 &&
      checkPreconditions(asked, headers);
    if (!unchanged) return await this.#keep(fetching, response, birth);
    discard(response, info);
    flight.end("failed");
    return unchanged;
  }

  /** Updates an entry from the headers of a 304, and answers from it. */
  #renew(
    fetching: Fetching,
    stale: Entry,
    update: Headers,
    birth: rules.Birth,
  ): Response {
    const { asker, flight } = fetching;
    const headers = refreshedHeaders(stale.headers, update);
    const entry = { ...stale, headers, ...birth };
    if (isStorable(fetching, entry)) {
      this.#put(fetching, entry);
    } else flight.end("unshareable");
    const response = answer(entry, asker.headers);
    for (const cookie of update.getSetCookie()) {
      response.headers.append("set-cookie", cookie);
    }
    return response;
  }

  /** Passes a response on, and stores it at its end if the rules allow. */
  async #keep(
    fetching: Fetching,
    response: Response,
    birth: rules.Birth,
  ): Promise<Response> {
    const { url, request, asker, policy, flight, info, background } = fetching;
    const { maxEntrySize } = this.#settings;
    const { status, statusText } = response;
    const head = { status, headers: response.headers, ...birth };
    const giveUp = (): void => {
      if (background) this.#store.forget(url, asker);
      flight.end("unshareable");
    };
    if (
      // What came from another URL is not stored under this one.
      response.redirected || !isStorable(fetching, head) ||
      (declaredLength(head.headers) ?? 0) > maxEntrySize
    ) {
      const passing = [206, 304, 412, 416].includes(status) || status >= 500;
      if (passing) flight.end("failed");
      else giveUp();
      return response;
    }
    if (!isShareable(head, policy)) flight.end("unshareable");
    const put = (body: Uint8Array | null, trailers?: Headers): void =>
      this.#put(fetching, {
        url,
        status,
        statusText,
        headers,
        ...birth,
        body,
        trailers: toFields(trailers ?? []),
      });
    const broken = () => flight.end("failed");
    const recording = response.body &&
      record(response.body, info, maxEntrySize, {
        complete: (body) =>
          readTrailers(response).then(
            (trailers) => put(body, trailers),
            broken,
          ),
        tooLong: giveUp,
        broken,
      });
    const passed = rebuild(response, recording?.body ?? null);
    const headers = storedHeaders(passed.headers);
    if (recording === null) put(null);
    else if (!background) flight.onDemand(recording.readAhead);
    else {
      await abortable(recording.readAhead(), request.signal).catch(broken);
    }
    return passed;
  }

  #put(fetching: Fetching, content: Omit<Entry, "variant" | "place">): void {
    const { asker, passage, policy, ticket, flight } = fetching;
    // A handler may be calling for a visitor, whom any header could name.
    const personal = this.#settings.shared === undefined &&
      cacheControl(content.headers).has("private");
    const more = personal ? [ALL_HEADERS] : fetching.identity;
    const entry = {
      ...content,
      variant: variantOf(content.headers, asker.headers, more),
      place: asker.outgoing && !passage.signed ? undefined : asker.place,
    };
    this.#store.put(entry, asker, ticket);
    flight.end(isShareable(entry, policy) ? "stored" : "unshareable");
  }
}

function isStorable(
  { asker, passage, policy }: Fetching,
  head: rules.Head,
): boolean {
  return !passage.guarded && rules.isStorable(asker.headers, head, policy);
}

/** Whether a new response could answer others without a validation. */
function isShareable(head: rules.Head, policy: rules.Policy): boolean {
  return rules.usability(head, NO_DIRECTIVES, policy) !== "unusable";
}

/** A server reports a failure that the cache covered up. A client has no log. */
function reportHidden(info: HandlerInfo, error: unknown): void {
  const refusal = error instanceof HttpError;
  if (!isOutgoing(info) && !refusal) report(info, error);
}

function isRedirect({ status, headers }: Entry): boolean {
  return status >= 300 && status < 400 && headers.has("location");
}

/** RFC 9111 §4.4. With no response, the change may still have been made. */
function changedUrls(url: string, response: Response | undefined): string[] {
  if (response === undefined) return [url];
  if (response.status >= 400) return [];
  const { headers } = response;
  const origin = URL.parse(url)?.origin;
  const others = [headers.get("location"), headers.get("content-location")]
    .map((reference) => URL.parse(reference ?? response.url, url))
    .filter((other) => other !== null && other.origin === origin)
    .map((other) => other!.href.split("#", 1)[0]);
  return [...new Set([url, ...others])];
}
