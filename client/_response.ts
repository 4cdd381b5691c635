/**
 * From an answered attempt to a `Response`.
 *
 * @module
 */
import { type BodyReader, pollAll, receiveByteStream } from "../http/body.ts";
import type { ClientExchange } from "../http/exchange.ts";
import {
  type Fields,
  getField,
  isConnectionField,
  splitTokens,
} from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import { allowByob, messages, streamLengths } from "../http/internal.ts";
import { carryTrailers } from "../http/trailers.ts";
import type { Attempt } from "./_attempt.ts";
import { contentCodings, Decoder, transferCodings } from "./_decoder.ts";
import { ResponseReader } from "./_response_reader.ts";

/** What `Response` takes as a status text. */
const REASON = /^[\t\x20-\x7e\x80-\xff]*$/;

/**
 * Frees the connection when an unfinished body is garbage collected. It holds
 * the exchange weakly, since that may refer to the body: through its async
 * context, or through the stack trace of its error.
 */
const abandoned = new FinalizationRegistry<WeakRef<ClientExchange>>((held) => {
  const exchange = held.deref();
  if (exchange?.received === false) exchange.discard();
});

/**
 * A `Response` with a `url` and `redirected`, which no option of its constructor
 * sets, and whose clones keep its trailers.
 */
class FetchedResponse extends Response {
  readonly #url: string;
  readonly #redirected: boolean;
  readonly #status: number;

  constructor(
    body: BodyInit | null,
    status: number,
    statusText: string,
    url: string,
    redirected: boolean,
  ) {
    // Servers do send codes above 599, which the constructor refuses.
    super(
      body,
      status === 200 && statusText === ""
        ? undefined
        : { status: Math.min(status, 599), statusText },
    );
    this.#url = url;
    this.#redirected = redirected;
    this.#status = status;
  }

  override get url(): string {
    return this.#url;
  }

  override get redirected(): boolean {
    return this.#redirected;
  }

  override get status(): number {
    // Node's constructor reads this before the private fields exist.
    return #status in this ? this.#status : super.status;
  }

  override clone(): Response {
    // Cloning swaps the body stream, to which the trailers belong.
    carryTrailers(this, this);
    const { body } = super.clone();
    const { status, statusText, url, redirected } = this;
    const copy = new FetchedResponse(body, status, statusText, url, redirected);
    this.headers.forEach((value, name) => copy.headers.append(name, value));
    if (Object.hasOwn(this, "body")) allowByob(copy);
    return carryTrailers(carryTrailers(this, this), copy);
  }
}

export function createResponse(
  attempt: Attempt,
  redirected: boolean,
  stallTimeout: number,
): Response {
  const { request, exchange, head } = attempt;
  const { status, reason = "" } = head;
  const bodiless = isBodiless(request.method, status) || status === 205;
  const content = request.settings.decompress && !bodiless && status !== 206
    ? contentCodings(head.fields)
    : undefined;
  const transfer = bodiless ? undefined : transferCodings(head.fields);
  const codings = transfer?.concat(content ?? []) ?? content;
  const fields = endToEndFields(
    head,
    content !== undefined,
    codings !== undefined,
  );
  let body: Uint8Array<ArrayBuffer> | ReadableStream<Uint8Array> | null = null;
  if (bodiless) {
    dropBody(attempt);
  } else if (
    exchange.received && exchange.trailers.length === 0 &&
    codings === undefined && request.signal === undefined
  ) {
    // A body that is at hand, and that nothing can fail, needs no stream.
    body = pollAll(exchange);
    attempt.finish();
  } else {
    body = streamBody(attempt, codings, stallTimeout);
    const length = getField(fields, "content-length");
    if (length !== undefined && getField(fields, "trailer") === undefined) {
      streamLengths.set(body, parseInt(length));
    }
  }
  const text = REASON.test(reason) ? reason : "";
  const url = request.target.href;
  if (messages.makeFetched && !(body instanceof ReadableStream)) {
    const made = { status, reason: text, fields };
    return messages.makeFetched(made, body, url, redirected);
  }
  const response = new FetchedResponse(body, status, text, url, redirected);
  const { headers } = response;
  for (const [name, value] of fields) headers.append(name, value);
  return body instanceof Uint8Array ? allowByob(response) : response;
}

/** Discards the body of a response that the caller will not get. */
export function dropBody(attempt: Attempt): void {
  attempt.exchange.discard();
  attempt.finish();
}

function streamBody(
  attempt: Attempt,
  codings: string[] | undefined,
  stallTimeout: number,
): ReadableStream<Uint8Array> {
  const { request: { settings, signal }, head, exchange } = attempt;
  // Only a body without a length, such as a stream of events, may stay quiet.
  const sized = getField(head.fields, "content-length") !== undefined;
  const timeout = settings.readTimeout ?? (sized ? stallTimeout : Infinity);
  let reader: BodyReader = new ResponseReader(attempt, timeout);
  for (const coding of codings ?? []) {
    const framed = sized || exchange.version === "h2" ||
      /chunked/i.test(getField(head.fields, "transfer-encoding") ?? "");
    reader = new Decoder(reader, coding, { signal, framed });
  }
  const body = receiveByteStream(reader);
  if (!exchange.received) {
    abandoned.register(body, new WeakRef(exchange));
    attempt.watchBody();
  }
  return body;
}

/**
 * Leaves out the fields that describe only this connection (RFC 9110 §7.6.1) or
 * the bytes before decoding, so that the response can be passed on as it is.
 */
function endToEndFields(
  { status, fields }: ResponseHead,
  decoded: boolean,
  resized: boolean,
): Fields {
  const connection = getField(fields, "connection");
  const options = connection === "keep-alive" ? [] : splitTokens(connection);
  return fields.filter(([name]) => {
    if (name === "content-length") return !resized;
    if (name === "content-encoding") return !decoded;
    if (name === "upgrade") return status === 426;
    return !isConnectionField(name) && !options.includes(name);
  });
}
