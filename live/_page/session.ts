/**
 * The server's side of one page's socket.
 *
 * It says hello, and then reads messages one at a time. A bind is awaited, so
 * that no event overtakes it. Anything else is only passed on: an event to its
 * view's queue, a chunk to its upload, an acknowledgement to the command queue.
 * So no view's work holds up reading. A bad message is reported and skipped.
 * When the socket ends, every view is unbound.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { StateError } from "../../http/errors.ts";
import { CloseCode } from "../../websocket/close.ts";
import { WebSocketError } from "../../websocket/errors.ts";
import type { Message } from "../../websocket/message.ts";
import type { WebSocketConnection } from "../../websocket/socket.ts";
import { Binding, type Host } from "./binding.ts";
import { type PageLimits, resolveLimits } from "./limits.ts";
import { CommandQueue } from "./command_queue.ts";
import { PAGES_WORTH, Usage, usages } from "./usage.ts";
import { parseMessage, REVISION, type ViewMessage } from "../_protocol.ts";
import { LiveError, type LiveErrorKind } from "../errors.ts";
import type { Resolver } from "../resolver.ts";
import { View, type ViewPage } from "../view.ts";

export interface SessionOptions extends PageLimits {
  readonly resolver: Resolver;
  onError(error: LiveError): unknown;
}

export class Session {
  readonly #socket: WebSocketConnection;
  readonly #onError: (error: LiveError) => unknown;
  readonly #host: Host;
  readonly #bindings = new Map<string, Binding>();
  readonly #unbinding = new Set<Promise<void>>();
  #running: Promise<void> | undefined;

  constructor(
    socket: WebSocketConnection,
    page: ViewPage,
    options: SessionOptions,
  ) {
    const { resolver, onError } = options;
    const limits = resolveLimits(options, "new Page()");
    const { maxBacklog } = limits;
    const usage = usages.get(socket) ?? new Usage();
    this.#socket = socket;
    this.#onError = onError;
    const onOverflow = () => {
      const message =
        `Cannot keep the page open: more than ${maxBacklog} bytes wait for the browser`;
      this.#report(new LiveError("limit", message));
    };
    this.#host = {
      page,
      resolver,
      limits,
      usage,
      uploads: new Map(),
      commands: new CommandQueue(socket, maxBacklog, usage, onOverflow),
      backlog: 0,
      report: (error) => this.#report(error),
      fail: (binding, error) => {
        const { id } = binding.view;
        if (this.#bindings.get(id) !== binding) return this.#report(error);
        this.#unbind(id);
        this.#report(error, "failed");
      },
    };
  }

  get views(): View<object>[] {
    return Array.from(this.#bindings.values(), ({ view }) => view);
  }

  run(signal: AbortSignal | undefined): Promise<void> {
    if (this.#running) {
      throw new StateError("Cannot run the page: it has been run already");
    }
    return this.#running = this.#serve(signal);
  }

  async close(): Promise<void> {
    this.#socket.close(CloseCode.GOING_AWAY);
    await this.#running;
    await this.#socket.closed;
  }

  async #serve(signal: AbortSignal | undefined): Promise<void> {
    const { commands } = this.#host;
    // JSON has no Infinity, and no socket takes a message as large as this.
    const maxMessageSize = Math.min(this.#host.limits.maxMessageSize, 2 ** 31);
    commands.send({ type: "hello", maxMessageSize, revision: REVISION });
    try {
      // In a call of its own, or this loop would keep the last message in memory.
      while (await this.#receiveNext(signal));
    } catch (error) {
      if (error instanceof WebSocketError) this.#reportEnd(error);
      else if (!signal?.aborted) throw error;
    } finally {
      this.#socket.close(CloseCode.GOING_AWAY);
      for (const id of this.#bindings.keys()) this.#unbind(id);
      await Promise.all([commands.close(), ...this.#unbinding]);
    }
  }

  /** Returns whether more may come. */
  async #receiveNext(signal: AbortSignal | undefined): Promise<boolean> {
    const message = await this.#socket.receive({ signal });
    if (message === null) return false;
    const size = Buffer.byteLength(message);
    await this.#host.usage.pace(size);
    try {
      await this.#receive(message, size);
    } catch (error) {
      if (!(error instanceof LiveError)) throw error;
      this.#report(error);
    }
    return true;
  }

  #receive(text: Message, size: number): void | Promise<void> {
    const { maxMessageSize } = this.#host.limits;
    if (size > maxMessageSize) {
      const why = `it is larger than ${maxMessageSize} bytes`;
      throw new LiveError("limit", `Cannot read message: ${why}`);
    }
    const message = parseMessage(text);
    switch (message.type) {
      case "ack":
        return this.#host.commands.acknowledge();
      case "ping":
        return this.#host.commands.send({ type: "pong" });
      case "bind":
        return this.#bind(message.id, message.signed);
      case "unbind":
        return this.#unbind(message.id);
      case "event":
      case "url":
        return this.#deliver(message, text as string, size);
      // Either may arrive after its upload has ended, and is then dropped.
      case "chunk":
        return this.#host.uploads.get(message.serial)?.write(message.bytes);
      case "cancel":
        return this.#host.uploads.get(message.serial)?.cancel();
    }
  }

  async #bind(id: string, signed: string): Promise<void> {
    const { limits: { maxViews }, usage } = this.#host;
    const refusal = (kind: LiveErrorKind, why: string) =>
      new LiveError(kind, `Cannot bind view ${JSON.stringify(id)}: ${why}`);
    let view: View<object>;
    try {
      if (this.#bindings.has(id)) throw refusal("message", "it is bound");
      // Views that the browser has just removed make room once they have closed.
      if (this.#bindings.size + this.#unbinding.size >= maxViews) {
        await Promise.all(this.#unbinding);
      }
      if (this.#bindings.size >= maxViews) {
        throw refusal("limit", `the page has ${maxViews} views`);
      }
      if (usage.views >= maxViews * PAGES_WORTH) {
        throw refusal("limit", `its connection has ${usage.views} views`);
      }
      view = await this.#host.resolver.resolve(signed);
      if (view.id !== id) throw refusal("signature", "another id is signed");
    } catch (error) {
      if (!(error instanceof LiveError)) throw error;
      const { kind, message, cause } = error;
      const options = { viewId: id, ...cause !== undefined && { cause } };
      return this.#report(new LiveError(kind, message, options), "refused");
    }
    const binding = new Binding(view, this.#host);
    this.#bindings.set(id, binding);
    usage.views++;
    const hearsUrl = view.handleUrl !== View.prototype.handleUrl || undefined;
    this.#host.commands.send({ type: "bound", id, hearsUrl });
    binding.start();
  }

  #unbind(id: string): void {
    const binding = this.#bindings.get(id);
    if (binding === undefined) return;
    this.#bindings.delete(id);
    const done = binding.unbind().then(() => {
      this.#unbinding.delete(done);
      this.#host.usage.views--;
    });
    this.#unbinding.add(done);
  }

  #deliver(message: ViewMessage, text: string, size: number): void {
    const { id: viewId, serial, reply } = message;
    const { backlog, limits: { maxBacklog }, usage, uploads } = this.#host;
    const refuse = (kind: LiveErrorKind, why: string) => {
      const name = JSON.stringify(viewId);
      const message = `Cannot deliver event to view ${name}: ${why}`;
      this.#report(new LiveError(kind, message, { viewId }));
      if (reply) this.#host.commands.send({ type: "done", serial, keep: true });
    };
    const binding = this.#bindings.get(viewId);
    if (binding === undefined) return refuse("message", "it is not bound");
    if (uploads.has(serial)) return refuse("message", "its serial is in use");
    if (
      binding.busy && backlog > maxBacklog ||
      usage.events > maxBacklog * PAGES_WORTH
    ) return refuse("limit", "too many are waiting");
    binding.deliver(message, text, size);
  }

  /** A lost connection or a refused handshake is routine, and not reported. */
  #reportEnd(cause: WebSocketError): void {
    if (cause.kind !== "protocol" && cause.kind !== "overflow") return;
    const isLimit = cause.code === CloseCode.TOO_BIG ||
      cause.kind === "overflow";
    const kind = isLimit ? "limit" : "message";
    this.#report(new LiveError(kind, cause.message, { cause }));
  }

  #report(
    error: LiveError,
    type: "error" | "refused" | "failed" = "error",
  ): void {
    const { kind, message, viewId: id } = error;
    this.#host.commands.send({ type, id, kind, message });
    Promise.try(this.#onError, error).catch((failure) =>
      console.error("The onError of a live page failed:", failure)
    );
  }
}
