import { Buffer } from "node:buffer";
import { StateError } from "../../http/errors.ts";
import { CloseCode } from "../../websocket/close.ts";
import { WebSocketError } from "../../websocket/errors.ts";
import type { Message } from "../../websocket/message.ts";
import type { WebSocketConnection } from "../../websocket/socket.ts";
import { Binding, type Delivery, type Host } from "./binding.ts";
import { type PageLimits, resolveLimits } from "./limits.ts";
import { CommandQueue, OVERHEAD } from "./command_queue.ts";
import { parseMessage } from "../_protocol.ts";
import { LiveError, type LiveErrorKind } from "../errors.ts";
import type { Resolver } from "../resolver.ts";
import type { View, ViewPage } from "../view.ts";

export interface SessionOptions extends PageLimits {
  readonly resolver: Resolver;
  onError(error: LiveError): unknown;
}

export class Session {
  readonly #socket: WebSocketConnection;
  readonly #limits: Required<PageLimits>;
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
    const { maxBacklog, closeTimeout } = this.#limits = resolveLimits(options);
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
      closeTimeout,
      commands: new CommandQueue(socket, maxBacklog, onOverflow),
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
    // No browser sends more than a socket takes, and JSON has no Infinity.
    const maxMessageSize = Math.min(this.#limits.maxMessageSize, 2 ** 31);
    commands.send({ type: "hello", maxMessageSize });
    try {
      while (true) {
        const message = await this.#socket.receive({ signal });
        if (message === null) break;
        try {
          await this.#receive(message);
        } catch (error) {
          if (!(error instanceof LiveError)) throw error;
          this.#report(error);
        }
      }
    } catch (error) {
      if (error instanceof WebSocketError) this.#reportEnd(error);
      else if (!signal?.aborted) throw error;
    } finally {
      this.#socket.close(CloseCode.GOING_AWAY);
      for (const id of this.#bindings.keys()) this.#unbind(id);
      await Promise.all([commands.close(), ...this.#unbinding]);
    }
  }

  #receive(text: Message): void | Promise<void> {
    const { maxMessageSize } = this.#limits;
    const size = Buffer.byteLength(text);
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
        // Reading waits for this, so that no event overtakes it.
        return this.#bind(message.id, message.signed);
      case "unbind":
        return this.#unbind(message.id);
      case "event":
        return this.#deliver(message.id, { ...message, size: size + OVERHEAD });
    }
  }

  async #bind(id: string, signed: string): Promise<void> {
    const { maxViews } = this.#limits;
    const refusal = (kind: LiveErrorKind, why: string) =>
      new LiveError(kind, `Cannot bind view ${JSON.stringify(id)}: ${why}`);
    let view: View<object>;
    try {
      if (this.#bindings.has(id)) throw refusal("message", "it is bound");
      // Those that the browser has just swapped for this one close in a turn.
      if (this.#bindings.size + this.#unbinding.size >= maxViews) {
        await Promise.all(this.#unbinding);
      }
      if (this.#bindings.size >= maxViews) {
        throw refusal("limit", `the page has ${maxViews} views`);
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
    this.#host.commands.send({ type: "bound", id });
    binding.start();
  }

  #unbind(id: string): void {
    const binding = this.#bindings.get(id);
    if (binding === undefined) return;
    this.#bindings.delete(id);
    const done = binding.unbind().then(() => void this.#unbinding.delete(done));
    this.#unbinding.add(done);
  }

  #deliver(viewId: string, delivery: Delivery): void {
    const binding = this.#bindings.get(viewId);
    const refusal = (kind: LiveErrorKind, why: string) => {
      const name = JSON.stringify(viewId);
      const message = `Cannot deliver event to view ${name}: ${why}`;
      return new LiveError(kind, message, { viewId });
    };
    if (binding === undefined) throw refusal("message", "it is not bound");
    if (binding.behind && this.#host.backlog > this.#limits.maxBacklog) {
      throw refusal("limit", "too many are waiting");
    }
    binding.deliver(delivery);
  }

  /** A lost connection or a refused handshake is routine. */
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
