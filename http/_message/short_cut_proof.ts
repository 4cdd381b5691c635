/**
 * Tests a way of making and reading messages against what the public API says
 * of the same objects. It does no I/O, so it ends within one turn.
 *
 * @module
 */
import { toFields } from "../fields.ts";
import type { IncomingBody, MessageAccess, RequestSource } from "./access.ts";

const URL_TEXT = "http://a/b?c";
const TEXT = "é1";

/** Rejects at the first difference. */
export async function prove(access: MessageAccess): Promise<void> {
  await proveRequests(access);
  await proveReadResponses(access);
  await proveMadeResponses(access);
}

async function proveRequests(access: MessageAccess): Promise<void> {
  const streamed = () =>
    new ReadableStream({
      type: "bytes",
      async pull(controller) {
        // A body from a socket makes its reader wait, while the stream starts.
        for (let i = 0; i < 8; i++) await undefined;
        controller.enqueue(bytes());
        controller.close();
      },
    });
  for (const content of [bytes, streamed]) {
    const make = (source = sampleSource({ content: content(), length: 3 })) =>
      access.makeRequest(source);
    const source = sampleSource({ content: content(), length: 3 });
    const request = make(source);
    expect(Object.getPrototypeOf(request) === Request.prototype, true);
    expect(
      [request.headers.get("X-A"), request.headers.get("b")],
      ["1", null],
    );
    request.headers.set("x-a", "2");
    const clone = request.clone();
    const copy = new Request(request);
    expect([clone.signal.aborted, copy.signal.aborted], [false, false]);
    source.abort("why");
    for (const each of [request, clone, copy]) {
      expect(
        [each.method, each.url, each.redirect, toFields(each.headers)],
        ["PUT", URL_TEXT, "follow", [["x-a", "2"]]],
      );
      expect(each.signal.reason, "why");
    }
    expect([await clone.text(), await copy.text()], [TEXT, TEXT]);

    const direct = make();
    expect([await direct.text(), direct.bodyUsed], [TEXT, true]);
    const piped = make();
    const reader = piped.body!.getReader({ mode: "byob" });
    const { value } = await reader.read(new Uint8Array(8));
    expect([[...value!], piped.bodyUsed], [[...bytes()], true]);
    expect((await reader.read(new Uint8Array(8))).done, true);
    const forwarded = new Response(make().body);
    expect(access.streamLength(forwarded), 3);
    expect(await forwarded.text(), TEXT);
  }
  const bodiless = access.makeRequest(sampleSource(null));
  expect(bodiless.body, null);
  const signalled = new Request(URL_TEXT, { signal: AbortSignal.abort() });
  for (const request of [bodiless, signalled]) {
    expect(access.signalOf(request) === request.signal, true);
  }
}

async function proveReadResponses(access: MessageAccess): Promise<void> {
  const headers = [["Z", "1"], ["set-cookie", "a"], ["z", "2"], ["B", "3"]];
  const samples = [
    () => new Response(),
    () => new Response(TEXT),
    () => new Response(bytes()),
    () => Response.json(TEXT),
    () => new Response(TEXT, { headers: { "content-type": "text/plain" } }),
    () => new Response(bytes(), { status: 404, headers }),
    () => {
      const edited = new Response(TEXT);
      edited.headers.set("content-type", "a/b");
      return edited;
    },
  ];
  for (const make of samples) {
    const [response, twin] = [make(), make()];
    const body = access.peekBody(response);
    expect(access.fieldsOf(response), toFields(twin.headers));
    expect(access.wasDecoded(response), false);
    expect([body === undefined, body === null], [false, twin.body === null]);
    expect(await new Response(body as BodyInit).text(), await twin.text());
    access.markUsed(response);
    expect(response.bodyUsed, twin.bodyUsed);
    for (const used of [response, twin]) {
      expect(access.peekBody(used), body === null ? null : undefined);
    }
  }
  const blob = new Blob([TEXT]);
  const fromBlob = new Response(blob);
  expect(access.peekBody(new Response(new ReadableStream())), undefined);
  expect(access.peekBody(fromBlob), undefined);
  expect(access.streamLength(fromBlob), 3);
  expect(access.blobOf(fromBlob) === blob, true);
}

async function proveMadeResponses(access: MessageAccess): Promise<void> {
  const head = { status: 404, reason: "No", fields: [["a", "1"]] } as const;
  for (const body of [TEXT, bytes(), new Response(TEXT).body]) {
    const made = access.makeResponse(head, body);
    for (const each of [made.clone(), made]) {
      expect(
        [each.status, each.statusText, toFields(each.headers)],
        [404, "No", head.fields],
      );
      expect(await each.text(), TEXT);
    }
  }
  for (const redirected of [false, true]) {
    const fetched = access.makeFetched?.(head, bytes(), URL_TEXT, redirected);
    for (const each of fetched ? [fetched.clone(), fetched] : []) {
      expect(
        [each.url, each.redirected, await each.text()],
        [URL_TEXT, redirected, TEXT],
      );
    }
  }
}

function sampleSource(
  body: IncomingBody | null,
): RequestSource & { abort(reason: unknown): void } {
  return {
    method: "PUT",
    url: () => URL_TEXT,
    fields: () => [["x-a", "1"]],
    field: (name) => name === "x-a" ? "1" : null,
    body: () => body,
    abort() {},
    watch(abort) {
      this.abort = abort;
    },
  };
}

function bytes(): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(TEXT);
}

function expect(seen: unknown, right: unknown): void {
  const [a, b] = [JSON.stringify(seen), JSON.stringify(right)];
  if (a !== b) throw new Error(`The short cut gives ${a} in place of ${b}`);
}
