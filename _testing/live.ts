/**
 * Helpers for tests of live views.
 *
 * @module
 */
import {
  type LiveError,
  Page,
  type PageLimits,
  Resolver,
  type View,
  type ViewClass,
} from "../live/mod.ts";
import type { WebSocketConnection } from "../websocket/mod.ts";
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

  constructor(
    readonly socket: WebSocketConnection,
    readonly resolver: Resolver,
  ) {}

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
