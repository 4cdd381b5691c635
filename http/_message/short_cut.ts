/**
 * The short cut: makes and reads real `Request` and `Response` objects through
 * the inner state in which Deno keeps them. No other file knows these shapes.
 *
 * Deno stores that state under symbol keys, which sample objects reveal. A
 * `Request` reads everything through an inner object, so ours is one that makes
 * each part on first use, as `Deno.serve`'s does. A `Response` keeps a string
 * or bytes as they are until someone asks for a stream, so they can be sent
 * without one. Nothing here changes a global or a prototype.
 *
 * None of this is promised by Deno. `short_cut_proof.ts` tests it before first
 * use, and an object that looks unusual is left to the public way.
 *
 * @module
 */
import type { Field } from "../fields.ts";
import type {
  IncomingBody,
  Message,
  MessageAccess,
  RequestSource,
} from "./access.ts";
import { publicAccess } from "./public_access.ts";
import { trailerSources } from "./trailer_store.ts";

type Pair = [string, string];
type Stream = ReadableStream<Uint8Array>;

/** A string or bytes of which no stream has been made. */
interface StaticBody {
  body: string | Uint8Array | undefined;
  consumed: boolean;
}

interface InnerBody {
  streamOrStatic: StaticBody | Stream;
  /** What the body can be made from again, as for a redirect. */
  source: unknown;
  length: number | null;
  /** Replaces a static body with a stream. */
  get stream(): Stream;
  clone(): InnerBody;
}

interface InnerResponse {
  status: number;
  statusMessage: string;
  headerList: Pair[];
  body: InnerBody | null;
  urlList: string[];
  bodyDecoded?: boolean;
}

/** With more fields than this, the runtime's sort is faster than ours. */
const MAX_SORTED_FIELDS = 24;
const TEXT_TYPE = "text/plain;charset=UTF-8";

/** Any object, seen by its symbol keys. */
function slots<Value>(object: object): Record<symbol, Value> {
  return object as Record<symbol, Value>;
}

function findKey(object: object, name: string): symbol {
  const key = Object.getOwnPropertySymbols(object)
    .find(({ description }) => description === name);
  if (key === undefined) throw new TypeError(`There is no slot "${name}"`);
  return key;
}

/** @throws {TypeError} If the runtime's objects lack a slot that it needs. */
export function createShortCut(): MessageAccess {
  // On Deno these globals are getters, which take 30 ns at each use.
  const { Request, Response } = globalThis;
  const request = new Request("http://a/");
  const BRAND = findKey(request, "[[webidl.brand]]");
  const REQUEST = findKey(request, "request");
  const GUARD = findKey(request, "headers guard");
  const SIGNAL = findKey(request, "signalCache");
  const ABORT = findKey(AbortSignal.prototype, "[[signalAbort]]");
  const response = new Response(new Uint8Array(1));
  const RESPONSE = findKey(response, "response");
  const LAZY_BODY = findKey(response, "lazy static body");
  const LAZY_TYPE = findKey(response, "lazy static content type");
  const CONSUMED = findKey(response, "serve fast consumed");
  const NATIVE = findKey(response, "serve native response");
  const stream = new ReadableStream({ type: "bytes" });
  const CONTROLLER = findKey(stream, "[[controller]]");
  const STREAM = findKey(slots<object>(stream)[CONTROLLER], "[[stream]]");
  const Body = slots<InnerResponse>(response)[RESPONSE].body!
    .constructor as new (content: StaticBody) => InnerBody;

  /**
   * The body of an incoming request. Deno remembers the length and the bytes of
   * a stream only if it made that stream from a static body, and `fetch` sends
   * `content-length` only then. But such a stream takes no BYOB reader. So Deno
   * makes the stream, and we give it the controller of a byte stream of ours.
   */
  class RequestBody extends Body {
    constructor({ content, length }: IncomingBody) {
      const whole = content instanceof Uint8Array ? content : undefined;
      super({ body: whole, consumed: false });
      this.length = length ?? null;
      if (whole !== undefined) this.source = whole;
      else adopt(super.stream, content as Stream);
    }

    override get stream(): Stream {
      const { body, consumed } = this.streamOrStatic as StaticBody;
      return consumed === false
        ? adopt(super.stream, byteStreamOf(body as Uint8Array))
        : super.stream;
    }

    /** Deno's clone would share the bytes, which a reader may change or transfer. */
    override clone(): InnerBody {
      const { body, consumed } = this.streamOrStatic as StaticBody;
      if (consumed !== false) return super.clone();
      const content = (body as Uint8Array).slice();
      return new RequestBody({ content, length: content.length });
    }
  }

  /** Swaps the controllers of two new streams, and gives the first. */
  function adopt(target: Stream, donor: Stream): Stream {
    const [ours, denos] = [donor, target]
      .map((stream) => slots<object>(stream)[CONTROLLER]);
    slots(target)[CONTROLLER] = ours;
    slots(ours)[STREAM] = target;
    slots(donor)[CONTROLLER] = denos;
    slots(denos)[STREAM] = donor;
    const trailers = trailerSources.get(donor);
    if (trailers !== undefined) trailerSources.set(target, trailers);
    return target;
  }

  /** The inner object of a `Request`, with the members that Deno reads. */
  class LazyRequest {
    readonly method: string;
    readonly #source: RequestSource;
    readonly #outer: Request;
    #url: string | undefined = undefined;
    #headerList: Pair[] | undefined = undefined;
    #body: InnerBody | null | undefined = undefined;

    constructor(source: RequestSource, outer: Request) {
      this.method = source.method;
      this.#source = source;
      this.#outer = outer;
    }

    url(): string {
      return this.#url ??= this.#source.url();
    }

    currentUrl(): string {
      return this.url();
    }

    get headerList(): Pair[] {
      return this.#headerList ??= this.#source.fields();
    }

    /** `headers.get` calls this until something needs the whole list. */
    header(name: string): string | null {
      return this.#source.field(name.toLowerCase());
    }

    get body(): InnerBody | null {
      if (this.#body !== undefined) return this.#body;
      const body = this.#source.body();
      return this.#body = body && new RequestBody(body);
    }

    /** Deno has made the signal. Its own callback could give no reason. */
    onCancel(): void {
      const signal = slots<AbortSignal>(this.#outer)[SIGNAL];
      const abort = slots<(reason: unknown) => void>(signal)[ABORT];
      this.#source.watch(abort.bind(signal));
    }

    get redirectMode(): string {
      return "follow";
    }

    get redirectCount(): number {
      return 0;
    }

    get clientRid(): null {
      return null;
    }

    get blobUrlEntry(): null {
      return null;
    }
  }

  /** A message's inner object, unless something overrides this member of it. */
  function innerOf(
    message: Message,
    member: "headers" | "body" | "signal" = "body",
  ): Partial<InnerResponse> | undefined {
    // Reading a slot first shows V8 the shape, which makes the rest cheap.
    const ofResponse = slots<InnerResponse | undefined>(message)[RESPONSE];
    const prototype = ofResponse ? Response.prototype : Request.prototype;
    return Object.getPrototypeOf(message) !== prototype ||
        Object.hasOwn(message, member)
      ? undefined
      : ofResponse ?? slots<InnerResponse>(message)[REQUEST];
  }

  return {
    makeRequest(source) {
      // Given the brand, the constructor leaves the slots empty.
      const request = new Request(BRAND as unknown as string);
      slots(request)[REQUEST] = new LazyRequest(source, request);
      slots(request)[GUARD] = "request";
      return request;
    },

    isResponse: (value): value is Response =>
      value instanceof Response || publicAccess.isResponse(value),

    makeResponse({ status, reason = "", fields }, body) {
      const whole = typeof body === "string" || body instanceof Uint8Array;
      const response = new Response(whole ? null : body);
      const inner = slots<InnerResponse>(response)[RESPONSE];
      // This drops the copy of the head that Deno prepares for `Deno.serve`.
      if (!whole && body !== null) response.headers;
      inner.status = status;
      inner.statusMessage = reason;
      for (let i = 0; i < fields.length; i++) {
        inner.headerList.push([fields[i][0], fields[i][1]]);
      }
      if (whole) {
        inner.body = new Body({ body, consumed: false });
        inner.body.source = body;
        if (typeof body !== "string") inner.body.length = body.length;
      }
      return response;
    },

    makeFetched(head, content, url, redirected) {
      const response = this.makeResponse(head, null);
      const inner = slots<InnerResponse>(response)[RESPONSE];
      inner.urlList = redirected ? [url, url] : [url];
      if (content !== null) {
        inner.body = new RequestBody({ content, length: content.length });
      }
      return response;
    },

    fieldsOf(response) {
      const list = innerOf(response, "headers")?.headerList;
      if (list === undefined || list.length > MAX_SORTED_FIELDS) {
        return publicAccess.fieldsOf(response);
      }
      const state = slots<string | null>(response);
      // This frees Deno's native copy, which would wait for a full collection.
      if (state[NATIVE] !== null) response.headers;
      const impliedType = state[LAZY_TYPE] ??
        (state[LAZY_BODY] === null ? null : TEXT_TYPE);
      const fields: Field[] = impliedType === null
        ? []
        : [["content-type", impliedType]];
      for (let i = 0; i < list.length; i++) {
        insertSorted(fields, list[i][0].toLowerCase(), list[i][1]);
      }
      return fields;
    },

    peekBody(message) {
      const inner = innerOf(message);
      if (inner === undefined) return publicAccess.peekBody(message);
      const state = slots(message);
      if (state[CONSUMED] === true) return publicAccess.peekBody(message);
      const text = state[LAZY_BODY];
      if (typeof text === "string") return text;
      if (inner.body === null) return null;
      const content = inner.body?.streamOrStatic as StaticBody | undefined;
      if (content?.consumed !== false) return undefined;
      const { body } = content;
      return typeof body === "string" || body instanceof Uint8Array
        ? body
        : undefined;
    },

    markUsed(message) {
      const state = slots(message);
      if (typeof state[LAZY_BODY] === "string") {
        state[CONSUMED] = true;
      } else {
        const inner = state[RESPONSE] ?? state[REQUEST];
        const body = (inner as InnerResponse | undefined)?.body;
        if (body) (body.streamOrStatic as StaticBody).consumed = true;
      }
    },

    streamLength: (message) => innerOf(message)?.body?.length ?? undefined,

    blobOf(message) {
      const source = innerOf(message)?.body?.source;
      if (source instanceof Blob) return source;
      return typeof source === "string" || source instanceof Uint8Array
        ? new Blob([source as BlobPart])
        : undefined;
    },

    signalOf(request) {
      // Only a server's request gets a signal that can abort after it was made.
      const inner = innerOf(request, "signal");
      const none = inner !== undefined && !("onCancel" in inner) &&
        slots(request)[SIGNAL] === undefined;
      return none ? undefined : request.signal;
    },

    wasDecoded(response) {
      const inner = innerOf(response);
      return typeof inner?.bodyDecoded === "boolean"
        ? inner.bodyDecoded
        : undefined;
    },
  };
}

/** Adds a field as `Headers` lists it: in order, and joined with its namesake. */
function insertSorted(fields: Field[], name: string, value: string): void {
  let at = fields.length;
  while (at > 0 && fields[at - 1][0] > name) at--;
  if (at > 0 && fields[at - 1][0] === name && name !== "set-cookie") {
    const earlier = fields[at - 1][1];
    fields[at - 1] = [name, earlier === "" ? value : `${earlier}, ${value}`];
    return;
  }
  for (let i = fields.length; i > at; i--) fields[i] = fields[i - 1];
  fields[at] = [name, value];
}

function byteStreamOf(bytes: Uint8Array): Stream {
  return new ReadableStream({
    type: "bytes",
    pull(controller) {
      // A byte stream takes the buffer away, and clones of the body share it.
      if (bytes.length > 0) controller.enqueue(bytes.slice());
      controller.close();
      controller.byobRequest?.respond(0);
    },
  });
}
