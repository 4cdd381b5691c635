/**
 * A small gRPC service of text messages. The tests serve it with Tercel, and
 * `_interop/grpc/` has the same in other implementations.
 *
 * @module
 */
import { once } from "node:events";
import {
  Channel,
  type ChannelOptions,
  type Codec,
  createClient,
  defineService,
  GrpcError,
  grpcHandler,
  type GrpcHandlerOptions,
  implement,
  type ServerCall,
  type ServiceClient,
  type ServiceHandlers,
  Status,
} from "../grpc/mod.ts";
import { serve, type ServeTcpOptions } from "../server/mod.ts";

export const text: Codec<string> = {
  serialize: (message) => new TextEncoder().encode(message),
  deserialize: (bytes) =>
    new TextDecoder("utf-8", { fatal: true }).decode(bytes),
};

const methods = {
  Say: { kind: "unary", request: text, response: text },
  Count: { kind: "server-streaming", request: text, response: text },
  Join: { kind: "client-streaming", request: text, response: text },
  Chat: { kind: "bidi", request: text, response: text },
} as const;

export const Probe = defineService("test.Probe", methods);
export type ProbeHandlers = ServiceHandlers<typeof methods>;
export type ProbeClient = ServiceClient<typeof methods>;

export const FAILURE = "No such row: café, 100%";
export const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };

/** Resolves once the call's signal has aborted. */
export async function whenAborted({ signal }: ServerCall): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}

export const probeHandlers: ProbeHandlers = {
  async Say(message, call) {
    const { metadata, responseHeaders, responseTrailers } = call;
    const [word, bytes] = [metadata.get("x-a"), metadata.getBinary("x-b-bin")];
    if (word) responseHeaders.set("x-a", word);
    if (bytes) responseTrailers.set("x-b-bin", bytes);
    if (message === "fail") throw new GrpcError(Status.NOT_FOUND, FAILURE);
    if (message === "hang") await whenAborted(call);
    return message === "time" ? String(call.timeLeft) : message;
  },
  *Count(count) {
    for (let n = 0; n < Number(count); n++) yield String(n);
  },
  Join: async (words) => (await Array.fromAsync(words)).join(" "),
  async *Chat(words) {
    for await (const word of words) yield word.toUpperCase();
  },
};

export function probeHandler(
  handlers?: ProbeHandlers,
  options?: GrpcHandlerOptions,
) {
  const probe = implement(Probe, { ...probeHandlers, ...handlers });
  return grpcHandler([probe], options);
}

export interface ProbeSetup {
  handlers?: ProbeHandlers;
  grpc?: GrpcHandlerOptions;
  serve?: ServeTcpOptions;
  channel?: ChannelOptions;
  /** Hides the hook, so that calls take the way of a `Request`. */
  wrapped?: boolean;
}

/** A server, and a client of it. */
export async function startProbe(setup: ProbeSetup = {}) {
  const handler = probeHandler(setup.handlers, setup.grpc);
  const server = await serve(
    { ...LOCAL, ...setup.serve },
    setup.wrapped ? (request, info) => handler(request, info) : handler,
  );
  const scheme = setup.serve?.cert ? "https" : "http";
  const url = `${scheme}://127.0.0.1:${server.addr.port}`;
  const channel = new Channel(url, setup.channel);
  return {
    server,
    url,
    channel,
    client: createClient(Probe, channel),
    async [Symbol.asyncDispose]() {
      await channel.close();
      await server.close();
    },
  };
}

/** The error of a call that must fail with this code. */
export async function failsWith(
  code: Status,
  call: Promise<unknown> | AsyncIterable<unknown>,
): Promise<GrpcError> {
  try {
    await (call instanceof Promise ? call : Array.fromAsync(call));
  } catch (error) {
    if (error instanceof GrpcError && error.code === code) return error;
    throw new Error(`Expected code ${code}`, { cause: error });
  }
  throw new Error(`Expected code ${code}, but the call succeeded`);
}

/** A stream of requests that a test writes to. */
export function pipe<T>() {
  let controller!: ReadableStreamDefaultController<T>;
  const cancelled = Promise.withResolvers<void>();
  const source = new ReadableStream<T>({
    start: (given) => void (controller = given),
    cancel: () => cancelled.resolve(),
  });
  return {
    source,
    cancelled: cancelled.promise,
    send: (message: T) => controller.enqueue(message),
    end: () => controller.close(),
  };
}
