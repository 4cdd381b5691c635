/**
 * From what `fetch` takes as a body to what is sent.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import { gather } from "../_internal/gather.ts";
import { encodeUtf8 } from "../_internal/utf8.ts";
import { type Field, getField } from "../http/fields.ts";
import {
  getTrailerSource,
  isFixed,
  messages,
  streamLengths,
  tryShortCut,
} from "../http/internal.ts";
import { carryTrailers } from "../http/trailers.ts";

/** A stream is wrapped in a `Response`, which keeps its trailers with it. */
export type Body = Uint8Array | Blob | Response | null;

/** RFC 9110 §8.6: these send `content-length` even when they have no body. */
const EXPECTS_BODY = new Set(["POST", "PUT", "PATCH"]);

/** A body that has not ended after this many chunks is sent as a stream. */
const MAX_GATHERED = 16;

let triedShortCut = false;

/** Takes the `body` option as it is now, and adds its type to the fields. */
export function extractBody(
  content: BodyInit,
  fields: Field[],
): Body | Promise<Body> {
  if (typeof content === "string") {
    addDefault(fields, ["content-type", "text/plain;charset=UTF-8"]);
    return encodeUtf8(content);
  }
  if (content instanceof Uint8Array) return new Uint8Array(content);
  const message = new Response(content);
  if (content instanceof ReadableStream) return takeBody(message, fields);
  const type = message.headers.get("content-type");
  if (type !== null) addDefault(fields, ["content-type", type]);
  if (content instanceof Blob) return content;
  if (content instanceof FormData) return message.blob();
  return Symbol.asyncIterator in Object(content) ? message : message.bytes();
}

/**
 * Takes a message's body, if possible in a form that can be sent again. If it
 * is a stream of a known size, that size is added to the fields.
 *
 * @throws {TypeError} If the body has been used.
 */
export function takeBody(
  message: Request | Response,
  fields: Field[],
): Body | Promise<Body> {
  const whole = messages.peekBody(message);
  if (whole === undefined) return takeStream(message, fields);
  messages.markUsed(message);
  return typeof whole === "string" ? encodeUtf8(whole) : whole;
}

function takeStream(
  message: Request | Response,
  fields: Field[],
): Body | Promise<Body> {
  if (!triedShortCut && message instanceof Request) {
    // Only the short cut knows a stream's source, and it may be about to start.
    return tryShortCut().then(() => {
      triedShortCut = true;
      return takeBody(message, fields);
    });
  }
  if (message.bodyUsed || message.body!.locked) {
    throw new TypeError(
      "Cannot fetch: the request's body has been read already; clone() it first",
    );
  }
  const blob = messages.blobOf(message);
  if (blob !== undefined && getTrailerSource(message) === undefined) {
    message.body!.cancel().catch(ignore);
    return blob;
  }
  if (isFixed(message)) return message.bytes();
  const stream = message.body!;
  const length = messages.streamLength(message) ?? streamLengths.get(stream);
  if (length !== undefined) addDefault(fields, ["content-length", `${length}`]);
  if (
    message instanceof Request && messages.makeFetched === undefined &&
    getTrailerSource(message) === undefined
  ) {
    // Without the short cut, a form or (on Bun) a string looks like a stream.
    return gather(stream, MAX_GATHERED).then((body) => {
      if (!(body instanceof Uint8Array)) return new Response(body);
      // A stream that differs from its declared length must fail as one.
      const declared = getField(fields, "content-length") ?? body.length;
      return Number(declared) === body.length
        ? body
        : new Response(ReadableStream.from([body]));
    });
  }
  return carryTrailers(message, new Response(stream));
}

/** Adds the field, unless there is one of its name. */
export function addDefault(fields: Field[], field: Field): void {
  if (getField(fields, field[0]) === undefined) fields.push(field);
}

/** Whether the body can be sent from its start. */
export function canSendAgain(body: Body): boolean {
  return !(body instanceof Response && (body.bodyUsed || body.body!.locked));
}

/**
 * Cancels a stream that was never read, so that its source can stop. If there
 * is one, it gives a promise of the moment when the source has been told.
 */
export function cancelUnsent(
  body: Body,
  reason?: unknown,
): Promise<void> | undefined {
  if (!(body instanceof Response && canSendAgain(body))) return;
  return cancelSoon(body.body, reason);
}

/** Sets `content-length`. The caller's own value is kept only for a stream. */
export function withLength(
  fields: Field[],
  method: string,
  body: Body,
): Field[] {
  const declared = getField(fields, "content-length") !== undefined;
  if (body instanceof Response) {
    // HTTP/1 can send trailers only after chunks.
    const source = getTrailerSource(body);
    const trailers = source && (source.promised || getField(fields, "trailer"));
    if (!trailers) return fields;
  }
  if (declared) fields = fields.filter(([name]) => name !== "content-length");
  if (body instanceof Response) return fields;
  if (body !== null || EXPECTS_BODY.has(method)) {
    const length = body instanceof Blob ? body.size : body?.length ?? 0;
    fields.push(["content-length", String(length)]);
  }
  // RFC 9110 §10.1.1: there is no expectation without content.
  return body === null && getField(fields, "expect") !== undefined
    ? fields.filter(([name]) => name !== "expect")
    : fields;
}
