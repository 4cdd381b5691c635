/**
 * Makes and reads messages through the runtime's public API alone, which works
 * everywhere.
 *
 * @module
 */
import { encodeUtf8 } from "../../_internal/utf8.ts";
import { type Fields, toFields } from "../fields.ts";
import type { MessageAccess } from "./access.ts";
import { streamLengths } from "./stream_lengths.ts";
import { completeRequest } from "./whole_body.ts";

export const publicAccess: MessageAccess = {
  makeRequest(source) {
    const { method } = source;
    const controller = new AbortController();
    const { signal } = controller;
    const { content: body, length } = source.body() ?? {};
    // Each member of the options costs a conversion, so give only those needed.
    const request = new Request(
      source.url(),
      body !== undefined
        ? { method, signal, body, duplex: "half" } as RequestInit
        : method === "GET"
        ? { signal }
        : { method, signal },
    );
    appendAll(request.headers, source.fields());
    source.watch(controller.abort.bind(controller));
    if (body instanceof Uint8Array) completeRequest(request, body);
    else if (body && length !== undefined) streamLengths.set(body, length);
    return request;
  },

  isResponse: (value) => value instanceof Response,

  makeResponse({ status, reason = "", fields }, body) {
    // Servers do send codes above 599, and Node's constructor refuses 101 too.
    const usual = status >= 200 && status <= 599;
    const content = typeof body === "string" ? encodeUtf8(body) : body;
    const response = status === 101 ? switching(reason) : new Response(
      content as BodyInit | null,
      status === 200 && reason === ""
        ? undefined
        : { status: usual ? status : 599, statusText: reason },
    );
    if (!usual && response.status !== status) {
      Object.defineProperty(response, "status", { value: status });
    }
    appendAll(response.headers, fields);
    return response;
  },

  fieldsOf: (response) => toFields(response.headers),
  peekBody: (message) => message.body === null ? null : undefined,
  markUsed() {},
  streamLength: () => undefined,
  blobOf: () => undefined,
  signalOf: (request) => request.signal,
  wasDecoded: () => undefined,
};

/** Appending takes half the time of the `headers` option. */
function appendAll(headers: Headers, fields: Fields): void {
  for (let i = 0; i < fields.length; i++) {
    headers.append(fields[i][0], fields[i][1]);
  }
}

function switching(statusText: string): Response {
  try {
    return new Response(null, { status: 101, statusText });
  } catch {
    return new Response(null, { status: 599, statusText });
  }
}
