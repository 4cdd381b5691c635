/**
 * An HTTP client that is not Tercel, with one shape on every version: the
 * runtime's `node:http` and `node:http2`.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import type { Readable } from "node:stream";
import { ignore } from "../_internal/async.ts";
import {
  serve,
  type ServeHandler,
  type ServeTcpOptions,
} from "../server/mod.ts";
import { certificates } from "./certificates.ts";

export interface Variant {
  name: string;
  protocol: "http/1.1" | "h2";
  secure: boolean;
}

export const VARIANTS: Variant[] = [
  { name: "HTTP/1.1", protocol: "http/1.1", secure: false },
  { name: "HTTP/1.1 over TLS", protocol: "http/1.1", secure: true },
  { name: "HTTP/2", protocol: "h2", secure: false },
  { name: "HTTP/2 over TLS", protocol: "h2", secure: true },
];

type NodeHeaders = Record<string, string | string[] | undefined>;

export interface PeerResponse {
  status: number;
  headers: NodeHeaders;
  /** The next chunk as text, or `null`. Rejects if the body is cut short. */
  read(): Promise<string | null>;
  /** The rest of the body, each byte as a character. */
  text(): Promise<string>;
  trailers(): NodeHeaders;
}

export interface PeerRequest {
  response: Promise<PeerResponse>;
  interims: { status: number; headers: NodeHeaders }[];
  /** Resolves at 100 Continue. */
  continued: Promise<void>;
  write(chunk: string | Uint8Array): void;
  end(trailers?: Record<string, string>): void;
  abort(): void;
}

export interface PeerInit {
  method?: string;
  path?: string;
  headers?: NodeHeaders;
  body?: string | Uint8Array;
}

/** A server, and a peer that reaches it on at most one connection at a time. */
export async function startPair(
  variant: Variant,
  handler: ServeHandler<Deno.NetAddr>,
  options?: ServeTcpOptions,
) {
  const errors: unknown[] = [];
  const server = await serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ignore,
    onError: (error) => void errors.push(error),
    ...variant.secure && certificates.server,
    ...options,
  }, handler);
  const scheme = variant.secure ? "https" : "http";
  const origin = `${scheme}://127.0.0.1:${server.addr.port}`;
  const peer = variant.protocol === "h2"
    ? http2Peer(origin)
    : http1Peer(origin);
  return {
    server,
    origin,
    /** What reached `onError`. */
    errors,
    open: peer.open,
    send(init: PeerInit = {}): Promise<PeerResponse> {
      const { body } = init;
      const length = body && { "content-length": `${Buffer.byteLength(body)}` };
      const request = peer.open({
        ...init,
        headers: { ...length, ...init.headers },
      });
      if (body) request.write(body);
      request.end();
      return request.response;
    },
    async [Symbol.asyncDispose]() {
      await peer.close();
      await server.close();
    },
  };
}

function http1Peer(origin: string) {
  const { Agent, request: send } = origin.startsWith("https") ? https : http;
  const agent = new Agent({
    keepAlive: true,
    maxSockets: 1,
    ca: certificates.ca,
  });
  const sockets = new Map<object, Promise<void>>();
  return {
    open({ method = "GET", path = "/", headers }: PeerInit = {}): PeerRequest {
      const request = send(origin, { agent, method, path, headers });
      const { settle, interim, ...seen } = observe();
      request.on("socket", (socket) => {
        if (sockets.has(socket)) return;
        sockets.set(
          socket,
          new Promise((done) => socket.on("close", () => done())),
        );
      });
      request.on("error", settle.reject);
      request.on("information", (it) => interim(it.statusCode, it.headers));
      request.on("response", (it) =>
        settle.resolve({
          status: it.statusCode!,
          headers: it.headers,
          trailers: () => ({ ...it.trailers }),
          ...reading(it, () => it.complete),
        }));
      if (headers?.expect) request.flushHeaders();
      return {
        ...seen,
        write: (chunk) => void request.write(chunk),
        end(trailers) {
          if (trailers) request.addTrailers(trailers);
          request.end();
        },
        abort: () => void request.destroy(),
      };
    },
    async close() {
      agent.destroy();
      await Promise.all(sockets.values());
    },
  };
}

function http2Peer(origin: string) {
  const session = http2.connect(origin, {
    ca: certificates.ca,
    maxSessionMemory: 100,
  });
  const closed = new Promise((done) => session.on("close", done));
  session.on("error", ignore);
  return {
    open({ method = "GET", path = "/", headers }: PeerInit = {}): PeerRequest {
      const cancel = new AbortController();
      const stream = session.request(
        { ":method": method, ":path": path, ...headers },
        {
          waitForTrailers: headers?.trailer !== undefined,
          signal: cancel.signal,
        },
      );
      const { settle, interim, ...seen } = observe();
      let trailers = {};
      stream.on("error", settle.reject);
      stream.on("close", () => settle.reject(new Error("No response came")));
      stream.on("headers", (it) => interim(it[":status"]!, it));
      stream.on(
        "trailers",
        (it) => trailers = Object.fromEntries(Object.entries(it)),
      );
      stream.on("response", (it) =>
        settle.resolve({
          status: it[":status"]!,
          headers: it,
          trailers: () => trailers,
          ...reading(stream, () => !stream.rstCode),
        }));
      return {
        ...seen,
        write: (chunk) => void stream.write(chunk),
        end(fields) {
          stream.on("wantTrailers", () => stream.sendTrailers(fields ?? {}));
          stream.end();
        },
        abort: () => cancel.abort(),
      };
    },
    async close() {
      session.destroy();
      await closed;
    },
  };
}

function observe() {
  const settle = Promise.withResolvers<PeerResponse>();
  const continued = Promise.withResolvers<void>();
  const interims: PeerRequest["interims"] = [];
  settle.promise.catch(ignore);
  return {
    settle,
    response: settle.promise,
    continued: continued.promise,
    interims,
    interim(status: number, headers: NodeHeaders) {
      interims.push({ status, headers });
      if (status === 100) continued.resolve();
    },
  };
}

function reading(stream: Readable, complete: () => boolean) {
  stream.on("error", ignore);
  const chunks = stream.iterator({ destroyOnReturn: false });
  async function read(): Promise<string | null> {
    const { done, value } = await chunks.next();
    if (!done) return value.toString("latin1");
    if (complete()) return null;
    throw new Error("The body was cut short");
  }
  return {
    read,
    async text() {
      let text = "";
      for (let chunk; (chunk = await read()) !== null;) text += chunk;
      return text;
    },
  };
}
