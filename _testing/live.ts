/**
 * Helpers for tests of live views.
 *
 * @module
 */
import { dial } from "../client/internal.ts";
import { tcp } from "../endpoint/mod.ts";
import {
  type LiveError,
  Page,
  type PageLimits,
  Resolver,
  type View,
  type ViewClass,
} from "../live/mod.ts";
import { openWebSocket, type WebSocketConnection } from "../websocket/mod.ts";
import { awake, socketPair } from "./websocket.ts";

export const newSecret = () => crypto.getRandomValues(new Uint8Array(32));

export function signedIn(markup: string): string {
  return markup.match(/data-live-signed="([^"]+)"/)![1];
}

type Command = Record<string, unknown> & { type: string; html: string };

/** Speaks the browser's side of the protocol. */
export class Tab {
  /** Every command so far that was read. */
  readonly log: Command[] = [];
  acknowledges = true;
  #unread: Command[] = [];
  #serial = 0;

  readonly socket: WebSocketConnection;
  readonly resolver: Resolver;

  constructor(socket: WebSocketConnection, resolver: Resolver) {
    this.socket = socket;
    this.resolver = resolver;
  }

  send(message: object): Promise<void> {
    return this.socket.send(JSON.stringify(message));
  }

  async askToBind(view: View<object>): Promise<void> {
    const signed = signedIn(await this.resolver.render(view));
    await this.send({ type: "bind", id: view.id, signed });
  }

  /** Gives the render that follows. */
  async bind(view: View<object>): Promise<Command> {
    await this.askToBind(view);
    return await this.next("render");
  }

  event(id: string, name: string, rest: object = {}): Promise<void> {
    const event = { type: "click", name, ...rest };
    return this.send({ type: "event", id, serial: ++this.#serial, event });
  }

  /** Sends a submission that announces files of these sizes, and gives its serial. */
  announce(id: string, sizes: number[], name = "a.bin"): number {
    const head = { field: "f", name, type: "", lastModified: 1 };
    const files = sizes.map((size) => ({ ...head, size }));
    const [serial, event] = [++this.#serial, { type: "submit", name: "save" }];
    this.send({ type: "event", id, serial, reply: true, event, files });
    return serial;
  }

  chunk(serial: number, bytes: Uint8Array): Promise<void> {
    const chunk = new Uint8Array(4 + bytes.length);
    new DataView(chunk.buffer).setUint32(0, serial);
    chunk.set(bytes, 4);
    return this.socket.send(chunk);
  }

  async batch(): Promise<Command[]> {
    const batch = JSON.parse(await this.socket.receive() as string);
    if (batch === null) throw new Error("The socket is closed");
    this.log.push(...batch);
    if (this.acknowledges) this.send({ type: "ack" });
    return batch;
  }

  /** Skips to the next command of this type. */
  async next(type: string): Promise<Command> {
    while (true) {
      const command = this.#unread.shift();
      if (command?.type === type) return command;
      if (command === undefined) this.#unread = await this.batch();
    }
  }
}

/** An HTTP/2 connection on which to open many pages' sockets. */
export async function multiplex(port: number) {
  const { session } = await dial(tcp("127.0.0.1", port), {
    notHttp2: (cause) => cause,
    protocol: "http2",
    signal: new AbortController().signal,
    connectTimeout: 30_000,
  });
  const sockets: WebSocketConnection[] = [];
  return {
    async open(): Promise<WebSocketConnection> {
      const exchange = session.request({
        method: "GET",
        scheme: "http",
        authority: "127.0.0.1",
        path: "/socket",
        upgrade: "websocket",
        fields: [["sec-websocket-version", "13"]],
      }, null);
      await exchange.response;
      sockets.push(openWebSocket(exchange.takeOver(), { role: "client" }));
      return sockets.at(-1)!;
    },
    async [Symbol.asyncDispose]() {
      session.close();
      for (const socket of sockets) socket.close();
      await Promise.all([session.closed, ...sockets.map((it) => it.closed)]);
    },
  };
}

/** A running page, and a tab that is joined to it in memory. */
export function openPage(
  views: Record<string, ViewClass>,
  limits: PageLimits = {},
) {
  const timer = awake();
  const pair = socketPair();
  const resolver = new Resolver({ secret: newSecret(), views });
  const errors: LiveError[] = [];
  const onError = (error: LiveError) => errors.push(error);
  const page = new Page(pair.server, { resolver, onError, ...limits });
  const done = page.run();
  return Object.assign(new Tab(pair.client, resolver), {
    page,
    errors,
    done,
    async [Symbol.asyncDispose]() {
      await page.close();
      await pair[Symbol.asyncDispose]();
      timer[Symbol.dispose]();
    },
  });
}
