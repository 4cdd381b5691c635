/**
 * From an answered attempt to a `Response`.
 *
 * @module
 */
import { type BodyReader, pollAll, receiveBody } from "../http/body.ts";
import { getField, isConnectionField, splitTokens } from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import { carryTrailers } from "../http/trailers.ts";
import type { Attempt } from "./_attempt.ts";
import { contentCodings, Decoder, transferCodings } from "./_decoder.ts";
import { ResponseReader } from "./_response_reader.ts";

/** What `Response` takes as a status text. */
const REASON = /^[\t\x20-\x7e\x80-\xff]*$/;

/** Frees the connection of a body that was dropped before its end. */
const abandoned = new FinalizationRegistry<BodyReader>((reader) => {
  if (!reader.received) reader.discard();
});

/** A `Response` that knows where it came from, which no option can tell one. */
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
    return this.#status;
  }

  override clone(): Response {
    // Cloning swaps the body stream, to which the trailers belong.
    carryTrailers(this, this);
    const { body } = super.clone();
    const { status, statusText, url, redirected } = this;
    const copy = new FetchedResponse(body, status, statusText, url, redirected);
    this.headers.forEach((value, name) => copy.headers.append(name, value));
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
  let body: BodyInit | null = null;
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
  }
  const response = new FetchedResponse(
    body,
    status,
    REASON.test(reason) ? reason : "",
    request.target.href,
    redirected,
  );
  copyFields(
    head,
    response.headers,
    content !== undefined,
    codings !== undefined,
  );
  return response;
}

/** Lets go of a response whose body nobody will see. */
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
  // A body that has promised more bytes has no reason to go quiet.
  const sized = getField(head.fields, "content-length") !== undefined;
  const timeout = settings.readTimeout ?? (sized ? stallTimeout : Infinity);
  let reader: BodyReader = new ResponseReader(attempt, timeout);
  for (const coding of codings ?? []) {
    const framed = sized || exchange.version === "h2" ||
      /chunked/i.test(getField(head.fields, "transfer-encoding") ?? "");
    reader = new Decoder(reader, coding, { signal, framed });
  }
  const body = receiveBody(reader);
  if (!exchange.received) abandoned.register(body, reader);
  return body;
}

/**
 * Leaves out what is true only of this connection (RFC 9110 §7.6.1) or of bytes
 * that were decoded, so that the response can be passed on as it is.
 */
function copyFields(
  { status, fields }: ResponseHead,
  headers: Headers,
  decoded: boolean,
  resized: boolean,
): void {
  const options = splitTokens(getField(fields, "connection"));
  for (let i = 0; i < fields.length; i++) {
    const name = fields[i][0];
    const dropped = name === "content-length"
      ? resized
      : name === "content-encoding"
      ? decoded
      : name === "upgrade"
      ? status !== 426
      : isConnectionField(name) || options.includes(name);
    if (!dropped) headers.append(name, fields[i][1]);
  }
}
