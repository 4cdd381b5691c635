/**
 * How Tercel makes and reads `Request` and `Response` objects. There are two
 * implementations: the public way, and the short cut.
 *
 * @module
 */
import type { Fields } from "../fields.ts";
import type { ResponseHead } from "../head.ts";

/** A request or a response. */
export type Message = Request | Response;

/** A body that needs no stream. `null` is no body. */
export type WholeBody = string | Uint8Array | null;

/** The body of an incoming request. */
export interface IncomingBody {
  /** All of it, in a buffer of its own, or a byte stream. */
  readonly content: Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array>;
  /** Its size in bytes, if known. */
  readonly length: number | undefined;
}

/**
 * What an incoming `Request` is made from. A part may be asked for at any time,
 * even long after the response, and only `field` more than once.
 */
export interface RequestSource {
  /** A method that `new Request` would take unchanged. */
  readonly method: string;
  /** The URL, as `new URL` would write it. */
  url(): string;
  /** New pairs that the request may change. Names are in lower case. */
  fields(): [string, string][];
  /** What `headers.get` gives for this lower-case name. */
  field(name: string): string | null;
  body(): IncomingBody | null;
  /** Takes the function that aborts the request's signal. */
  watch(abort: (reason: unknown) => void): void;
}

/** Makes and reads messages. */
export interface MessageAccess {
  makeRequest(source: RequestSource): Request;
  /** `value instanceof Response` */
  isResponse(value: unknown): value is Response;
  /**
   * A response with any status and exactly these fields, which must be valid.
   * Bytes must have their buffer to themselves, and must not change afterwards.
   */
  makeResponse(
    head: ResponseHead,
    body: WholeBody | ReadableStream<Uint8Array>,
  ): Response;
  /**
   * Like `makeResponse`, with the `url` and `redirected` of a fetched response.
   * The public way has no means to set those, and lacks this method.
   */
  makeFetched?(
    head: ResponseHead,
    body: Uint8Array<ArrayBuffer> | null,
    url: string,
    redirected: boolean,
  ): Response;
  /** What `toFields(response.headers)` gives, in a new list. */
  fieldsOf(response: Response): Fields;
  /**
   * An unused body that is at hand, or `undefined` if it must be read as a
   * stream. The body stays unused, and its bytes must not be changed.
   */
  peekBody(message: Message): WholeBody | undefined;
  /** Marks as used a body that `peekBody` has given. */
  markUsed(message: Message): void;
  /** The size of a streamed body, such as a `Blob`, if it is known. */
  streamLength(message: Message): number | undefined;
  /** What a streamed body was made from, as a `Blob`, unless that was a stream. */
  blobOf(message: Message): Blob | undefined;
  /** A request's signal, or `undefined` if it is known never to abort. */
  signalOf(request: Request): AbortSignal | undefined;
  /** Whether `fetch` undid the content coding, or `undefined` if unknown. */
  wasDecoded(response: Response): boolean | undefined;
}
