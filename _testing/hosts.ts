/**
 * Runs one test of a handler under each thing that can call it.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import { Client } from "../client/mod.ts";
import { tcp } from "../endpoint/mod.ts";
import type { Handler } from "../http/mod.ts";
import { startServer, TextPeer } from "./raw_peer.ts";

export type HostName = "serve" | "serve h2" | "Deno.serve" | "a plain call";

/** A handler that can be called. Redirects are never followed. */
export interface Host extends AsyncDisposable {
  readonly url: string;
  /** What the handler threw. The caller got a 500. */
  readonly errors: unknown[];
  /** With the runtime's own client. */
  fetch(path?: string, init?: RequestInit): Promise<Response>;
  /** With a client that decodes nothing, and reads trailers. */
  raw(path?: string, init?: RequestInit): Promise<Response>;
  /** The status and body for a target that is sent exactly as it is written. */
  exact(target: string, host?: string): Promise<[number, string]>;
}

export type Start = (app: Handler) => Promise<Host>;

export const SOCKET_HOSTS: HostName[] = ["serve", "serve h2", "Deno.serve"];

export function testHosts(
  title: string,
  test: (start: Start, name: HostName) => Promise<void>,
  names: HostName[] = [...SOCKET_HOSTS, "a plain call"],
): void {
  for (const name of names) {
    Deno.test(`${title} (${name})`, () =>
      test((app) => startHost(name, app), name));
  }
}

async function startHost(name: HostName, app: Handler): Promise<Host> {
  if (name === "a plain call") return plainHost(app);
  const { port, errors, stop } = name === "Deno.serve"
    ? startBuiltIn(app)
    : await startServer(app).then((it) => ({
      ...it,
      stop: () => it.server.close(),
    }));
  const url = `http://127.0.0.1:${port}`;
  const http2 = name === "serve h2";
  const client = Deno.createHttpClient({ http1: !http2, http2 });
  const ours = new Client({ protocol: http2 ? "http2" : "http1" });
  return {
    url,
    errors,
    fetch: (path = "/", init) =>
      fetch(url + path, { client, redirect: "manual", ...init }),
    raw: (path = "/", init) =>
      ours.fetch(url + path, {
        decompress: false,
        redirect: "manual",
        ...init,
      }),
    async exact(target, host = "localhost") {
      using peer = new TextPeer(await tcp("127.0.0.1", port).connect());
      await peer.send(
        `GET ${target} HTTP/1.1\r\nhost: ${host}\r\nconnection: close\r\n\r\n`,
      );
      const status = Number((await peer.until("\r\n\r\n")).split(" ")[1]);
      return [status, await peer.rest()];
    },
    async [Symbol.asyncDispose]() {
      client.close();
      await ours.close();
      await stop();
    },
  };
}

function startBuiltIn(app: Handler) {
  const errors: unknown[] = [];
  const server = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ignore,
    onError: (error) => failure(errors, error),
  }, app);
  return { port: server.addr.port, errors, stop: () => server.shutdown() };
}

function plainHost(app: Handler): Host {
  const url = "http://localhost";
  const errors: unknown[] = [];
  async function call(path = "/", init?: RequestInit): Promise<Response> {
    try {
      return await (app as (request: Request) => Promise<Response>)(
        new Request(url + path, init),
      );
    } catch (error) {
      init?.signal?.throwIfAborted();
      return failure(errors, error);
    }
  }
  return {
    url,
    errors,
    fetch: call,
    raw: call,
    async exact(target) {
      const response = await call(target);
      return [response.status, await response.text()];
    },
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}

function failure(errors: unknown[], error: unknown): Response {
  errors.push(error);
  return new Response("Internal Server Error\n", { status: 500 });
}

/** Reads a response to its end. */
export async function settle(pending: Response | Promise<Response>) {
  const response = await pending;
  const { status, headers } = response;
  return { status, headers, text: await response.text() };
}

/** Lets the event loop turn until a state that no event announces is reached. */
export async function until(reached: () => unknown): Promise<void> {
  const deadline = Date.now() + 30_000;
  while (!reached()) {
    if (Date.now() > deadline) throw new Error(`Never reached: ${reached}`);
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
}
