/**
 * Peers that send exactly the bytes or frames that a test says.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { type Connection, tcp, tls } from "../endpoint/mod.ts";
import type { Fields } from "../http/mod.ts";
import {
  encodeFrame,
  type Frame,
  FrameDecoderStream,
  type FrameOf,
  HpackDecoder,
  HpackEncoder,
  PREFACE,
} from "../http2/mod.ts";
import {
  serve,
  type ServeHandler,
  type ServeTcpOptions,
} from "../server/mod.ts";
import { certificates } from "./certificates.ts";

/** A quiet server on loopback. Disposing of it closes it at once. */
export async function startServer(
  handler: ServeHandler<Deno.NetAddr>,
  options?: ServeTcpOptions,
) {
  const errors: unknown[] = [];
  const server = await serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ignore,
    onError: (error) => void errors.push(error),
    ...options,
  }, handler);
  const { port } = server.addr;
  const secure = options?.cert !== undefined;
  const connect = (alpn: string) => {
    const plain = tcp("127.0.0.1", port);
    const endpoint = secure ? tls(plain, { ca: certificates.ca }) : plain;
    return endpoint.connect({ alpn: [alpn] });
  };
  return {
    server,
    port,
    url: `${secure ? "https" : "http"}://127.0.0.1:${port}/`,
    errors,
    http1: async () => new TextPeer(await connect("http/1.1")),
    async http2(entries: FrameOf<"SETTINGS">["entries"] = []) {
      const peer = new FramePeer(await connect("h2"));
      await peer.send(PREFACE, { type: "SETTINGS", ack: false, entries });
      await peer.until("SETTINGS");
      await peer.send({ type: "SETTINGS", ack: true, entries: [] });
      return peer;
    },
    [Symbol.asyncDispose]: () => server.close(),
  };
}

/** Sends and reads text in which each character is a byte. */
export class TextPeer implements Disposable {
  readonly connection: Connection;
  #unread = "";

  constructor(connection: Connection) {
    this.connection = connection;
  }

  send(text: string): Promise<void> {
    return this.connection.write(encodeLatin1(text));
  }

  /** Reads up to and with this text. */
  async until(end: string): Promise<string> {
    while (!this.#unread.includes(end)) {
      if (await this.#fill()) continue;
      throw new Error(`Closed before ${JSON.stringify(end)}: ${this.#unread}`);
    }
    const text = this.#unread.slice(0, this.#unread.indexOf(end) + end.length);
    this.#unread = this.#unread.slice(text.length);
    return text;
  }

  /** Reads until the other end closes. */
  async rest(): Promise<string> {
    while (await this.#fill());
    const text = this.#unread;
    this.#unread = "";
    return text;
  }

  [Symbol.dispose](): void {
    this.connection.close();
  }

  async #fill(): Promise<boolean> {
    const bytes = await this.connection.read();
    if (bytes !== null) this.#unread += decodeLatin1(bytes);
    return bytes !== null;
  }
}

/** Sends and reads HTTP/2 frames. */
export class FramePeer implements Disposable {
  readonly connection: Connection;
  /** Every frame read so far. */
  readonly frames: Frame[] = [];
  /** The decoded blocks of each stream, as objects. */
  readonly blocks = new Map<number, Record<string, string>[]>();
  /** The last block, with its repeated names. */
  fields: Fields = [];
  readonly #reader: ReadableStreamDefaultReader<Frame>;
  readonly #encoder = new HpackEncoder();
  readonly #decoder = new HpackDecoder();

  constructor(connection: Connection, readable = connection.readable) {
    this.connection = connection;
    this.#reader = readable.pipeThrough(new FrameDecoderStream())
      .getReader();
  }

  /** Sends all in one write. */
  send(...parts: (Frame | string)[]): Promise<void> {
    return this.connection.write(concat(
      parts.map((part) =>
        typeof part === "string" ? encodeLatin1(part) : encodeFrame(part)
      ),
    ));
  }

  headers(
    streamId: number,
    fields: Fields,
    endStream = true,
  ): FrameOf<"HEADERS"> {
    const fragment = this.#encoder.encode(fields);
    return { type: "HEADERS", streamId, fragment, endStream, endHeaders: true };
  }

  /** The HEADERS of a request. Only a GET ends its stream. */
  request(streamId: number, method = "GET", path = "/", fields: Fields = []) {
    return this.headers(streamId, [
      [":method", method],
      [":scheme", "http"],
      [":authority", "localhost"],
      [":path", path],
      ...fields,
    ], method === "GET");
  }

  data(streamId: number, text: string, endStream = false): FrameOf<"DATA"> {
    return { type: "DATA", streamId, data: encodeLatin1(text), endStream };
  }

  /** The next frame, or `undefined` once the other end has closed. */
  async next(): Promise<Frame | undefined> {
    const { value: frame } = await this.#reader.read();
    if (frame !== undefined) this.frames.push(frame);
    if (frame?.type === "HEADERS") {
      this.fields = this.#decoder.decode(frame.fragment);
      const block = Object.fromEntries(this.fields);
      const earlier = this.blocks.get(frame.streamId) ?? [];
      this.blocks.set(frame.streamId, [...earlier, block]);
    }
    return frame;
  }

  /** Reads up to the next frame of this type that passes the test. */
  async until<Type extends Frame["type"]>(
    type: Type,
    test: (frame: FrameOf<Type>) => boolean = () => true,
  ): Promise<FrameOf<Type>> {
    for (let frame; (frame = await this.next());) {
      const found = frame as FrameOf<Type>;
      if (frame.type === type && test(found)) return found;
    }
    throw new Error(`Closed before ${type}`);
  }

  /** Reads to the end of a stream's response. */
  async response(streamId: number) {
    const own = () =>
      this.frames.filter((frame) =>
        "endStream" in frame && frame.streamId === streamId
      ) as FrameOf<"DATA" | "HEADERS">[];
    while (!own().at(-1)?.endStream) {
      if (!await this.next()) throw new Error("Closed before the response");
    }
    const data = own().flatMap((frame) => "data" in frame ? [frame.data] : []);
    const headers = this.blocks.get(streamId)![0];
    const body = decodeLatin1(concat(data));
    return { status: Number(headers[":status"]), headers, body, data };
  }

  /** A round trip, after which all that was sent has been acted on. */
  async sync(): Promise<void> {
    await this.send({ type: "PING", ack: false, data: new Uint8Array(8) });
    await this.until("PING", (frame) => frame.ack);
  }

  [Symbol.dispose](): void {
    this.connection.close();
  }
}
