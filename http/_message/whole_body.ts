/**
 * Makes a body that arrived whole behave like one that is streamed, without the
 * short cut. Such a body is given to the runtime as bytes, because that is
 * faster and lets `fetch` send it on with its length. But on Deno and Bun its
 * stream takes no BYOB reader, and on Deno a clone shares the bytes.
 *
 * @module
 */
import { isByteStream } from "../../_internal/source.ts";
import type { Message } from "./access.ts";

type Stream = ReadableStream<Uint8Array>;

const STREAM_METHODS = [
  "getReader",
  "cancel",
  "pipeThrough",
  "pipeTo",
  "tee",
  "values",
  Symbol.asyncIterator,
] as const;

let makesByteStreams: boolean | undefined;

/** Gives a request that was made from `bytes` clones with bytes of their own. */
export function completeRequest(request: Request, bytes: BodyInit): Request {
  if (!needsCompleting()) return request;
  const clone = () => {
    const copy = Request.prototype.clone.call(request);
    return completeRequest(new Request(copy, { body: bytes }), bytes);
  };
  return Object.defineProperty(allowByob(request), "clone", method(clone));
}

/** Lets the body of a message that was made from bytes take a BYOB reader. */
export function allowByob<Made extends Message>(message: Made): Made {
  if (!needsCompleting()) return message;
  return Object.defineProperty(message, "body", BODY);
}

function needsCompleting(): boolean {
  return !(makesByteStreams ??= isByteStream(new Response("a").body!));
}

/** The stream is made on first use, since most bodies are read without one. */
const BODY: PropertyDescriptor = {
  configurable: true,
  get(this: Message): Stream {
    const body: Stream = Reflect.get(Object.getPrototypeOf(this), "body", this);
    if (Object.hasOwn(body, "getReader")) return body;
    return Object.defineProperty(body, "getReader", GET_READER);
  },
};

/** At the first BYOB reader, a byte stream takes the place of the runtime's. */
const GET_READER = method(function (
  this: Stream,
  options?: ReadableStreamGetReaderOptions,
) {
  const { getReader } = ReadableStream.prototype;
  if (options?.mode !== "byob") return getReader.call(this, options);
  const bytes = toByteStream(this.getReader());
  for (const name of STREAM_METHODS) {
    Object.defineProperty(this, name, method(bytes[name].bind(bytes)));
  }
  Object.defineProperty(this, "locked", { get: () => bytes.locked });
  return getReader.call(bytes, options);
});

function toByteStream(reader: ReadableStreamDefaultReader<Uint8Array>): Stream {
  return new ReadableStream({
    type: "bytes",
    async pull(controller) {
      const { value } = await reader.read();
      if (value?.length) return controller.enqueue(value.slice());
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: (reason) => reader.cancel(reason),
  });
}

function method(value: unknown): PropertyDescriptor {
  return { value, configurable: true, writable: true };
}
