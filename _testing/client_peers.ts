/**
 * Servers and bodies for testing the client, all on loopback.
 *
 * @module
 */
import { assertRejects } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { type Connection, tcp } from "../endpoint/mod.ts";
import { type Fields, InterruptedError } from "../http/mod.ts";
import { type Frame, HpackEncoder, PREFACE } from "../http2/mod.ts";
import {
  serve,
  type ServeHandler,
  type ServeTcpOptions,
} from "../server/mod.ts";
import { portOf } from "./endpoints.ts";
import { Program } from "./program.ts";
import { FramePeer } from "./raw_peer.ts";

export const PROTOCOLS = ["http1", "http2"] as const;

export const bytes = (text: string) => new TextEncoder().encode(text);
export const text = (bytes?: Uint8Array | null) =>
  new TextDecoder().decode(bytes ?? undefined);

export interface Peer extends AsyncDisposable {
  url: string;
  port: number;
}

/** Tercel's server, which closes at once when disposed of. */
export async function tercelPeer(
  handler: ServeHandler<Deno.NetAddr>,
  options: ServeTcpOptions = {},
): Promise<Peer> {
  const server = await serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...options },
    handler,
  );
  const { port } = server.addr;
  return {
    url: `${options.cert ? "https" : "http"}://127.0.0.1:${port}`,
    port,
    async [Symbol.asyncDispose]() {
      server.close();
      await server.finished;
    },
  };
}

/**
 * `node_app.mjs`, by default on Deno. It has a process of its own because Deno's
 * `node:http2` server can fail an assertion when it gets a GOAWAY.
 */
export async function nodePeer(
  protocol: "http1" | "http2",
  keys?: { cert: string; key: string },
  [command, ...args]: string[] = [
    Deno.execPath(),
    "run",
    "--allow-net=127.0.0.1",
    "--allow-env",
  ],
): Promise<Peer> {
  const program = new Program(
    command,
    [...args, `${import.meta.dirname}/node_app.mjs`, protocol],
    { env: { KEYS: JSON.stringify(keys ?? null) } },
  );
  const port = Number((await program.waitFor(/port (\d+)\n/))[1]);
  return {
    url: `${keys ? "https" : "http"}://127.0.0.1:${port}`,
    port,
    [Symbol.asyncDispose]: () => program[Symbol.asyncDispose](),
  };
}

/** Runs a script on each connection, with its number from 0. */
export async function rawPeer(
  script: (connection: Connection, index: number) => Promise<unknown>,
): Promise<Peer & { connections: Connection[] }> {
  const listener = await tcp("127.0.0.1", 0).bind();
  const connections: Connection[] = [];
  const scripts: Promise<unknown>[] = [];
  const accepting = (async () => {
    for await (const connection of listener) {
      const running = script(connection, connections.push(connection) - 1);
      // The client may leave at any moment. What it saw is what is asserted.
      scripts.push(running.catch(ignore).finally(() => connection.close()));
    }
  })();
  return {
    url: `http://127.0.0.1:${portOf(listener)}`,
    port: portOf(listener),
    connections,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      for (const connection of connections) connection.close();
      await Promise.all(scripts);
    },
  };
}

/** Reads up to and including `end`, with whatever came along. */
export async function readUntil(
  connection: Connection,
  end = "\r\n\r\n",
): Promise<string> {
  let seen = "";
  while (!seen.includes(end)) {
    const chunk = await connection.read();
    if (chunk === null) throw new Error("The client has left");
    seen += decodeLatin1(chunk);
  }
  return seen;
}

/** Answers every request, which must have no body, with the same bytes. */
export function cannedPeer(reply: string | ((head: string) => string)) {
  return rawPeer(async (connection) => {
    while (true) {
      const head = await readUntil(connection);
      const answer = typeof reply === "string" ? reply : reply(head);
      await connection.write(encodeLatin1(answer));
    }
  });
}

/** The server's end of an HTTP/2 connection, frame by frame. */
export class FrameServer {
  readonly #peer: FramePeer;

  constructor(connection: Connection) {
    let skip = PREFACE.length;
    const frames = connection.readable.pipeThrough(
      new TransformStream<Uint8Array, Uint8Array>({
        transform(chunk, controller) {
          if (chunk.length > skip) controller.enqueue(chunk.subarray(skip));
          skip = Math.max(0, skip - chunk.length);
        },
      }),
      { preventCancel: true },
    );
    this.#peer = new FramePeer(connection, frames);
  }

  static async start(connection: Connection): Promise<FrameServer> {
    const peer = new FrameServer(connection);
    await peer.send(SETTINGS);
    return peer;
  }

  send(...frames: Frame[]): Promise<void> {
    return this.#peer.send(...frames);
  }

  async next(): Promise<Frame> {
    const value = await this.#peer.next();
    if (value === undefined) throw new Error("The client has left");
    return value;
  }

  /** The next request, past any other frames. */
  async request(): Promise<{ id: number; path: string; fields: Fields }> {
    while (true) {
      const frame = await this.next();
      if (frame.type !== "HEADERS") continue;
      const { fields } = this.#peer;
      const path = fields.find(([name]) => name === ":path")![1];
      return { id: frame.streamId, path, fields };
    }
  }

  respond(id: number, body: string): Promise<void> {
    return this.send(headers(id, [[":status", "200"]]), data(id, body, true));
  }

  async drain(): Promise<never> {
    while (true) await this.next();
  }
}

export const SETTINGS: Frame = { type: "SETTINGS", ack: false, entries: [] };

export function headers(id: number, fields: Fields, endStream = false): Frame {
  // A new encoder refers to nothing in the table, so any order will do.
  const fragment = new HpackEncoder().encode(fields);
  return {
    type: "HEADERS",
    streamId: id,
    fragment,
    endStream,
    endHeaders: true,
  };
}

export function data(
  id: number,
  body: string | Uint8Array,
  endStream = false,
): Frame {
  const data = typeof body === "string" ? bytes(body) : body;
  return { type: "DATA", streamId: id, data, endStream };
}

export function goAway(lastStreamId: number): Frame {
  return { type: "GOAWAY", lastStreamId, code: 0, debugData: bytes("") };
}

export function reset(streamId: number, code: number): Frame {
  return { type: "RST_STREAM", streamId, code };
}

/** A stream that gives what is pushed into it. */
export function pushStream() {
  const cancelled = Promise.withResolvers<unknown>();
  let controller: ReadableStreamDefaultController<Uint8Array>;
  return {
    stream: new ReadableStream<Uint8Array>({
      start: (given) => void (controller = given),
      cancel: cancelled.resolve,
    }),
    cancelled: cancelled.promise,
    push: (chunk: string) => controller.enqueue(bytes(chunk)),
    end: () => controller.close(),
    fail: (error: unknown) => controller.error(error),
  };
}

/** A stream of so many chunks of 64 KiB, made only when they are asked for. */
export function countedStream(chunks: number, chunk = new Uint8Array(65536)) {
  const cancelled = Promise.withResolvers<unknown>();
  let pulled = 0;
  return {
    stream: new ReadableStream<Uint8Array>({
      pull(controller) {
        if (pulled++ < chunks) controller.enqueue(chunk);
        else controller.close();
      },
      cancel: cancelled.resolve,
    }, { highWaterMark: 0 }),
    cancelled: cancelled.promise,
    pulled: () => pulled,
  };
}

/** The kind of the `InterruptedError` with which this must reject. */
export async function kindOf(promise: Promise<unknown>): Promise<string> {
  return (await assertRejects(() => promise, InterruptedError)).kind;
}
