/**
 * The state machine of HTTP/1, for both roles.
 *
 * A connection carries one exchange at a time: one message in each direction.
 * Each direction moves on its own from head to body to done, in `#receiving`
 * and `#sending`. `#state` combines the two:
 *
 * ```text
 *                 ┌─ ours done ───► half-closed-local ── theirs done ─┐
 * idle ─► open ───┤                                                   ├─► idle
 *           │     └─ theirs done ─► half-closed-remote ─ ours done ───┘  or closed
 *           └─ 101, or 2xx to CONNECT ─► hijacked
 * ```
 *
 * Nothing is parsed once the peer's message is done, so a pipelined request
 * waits in the input until the response before it has ended.
 *
 * `#persistent` decides between idle and closed, and only ever turns false. The
 * `connection` field is written from it, so a head cannot promise to keep a
 * connection that is already known to end.
 *
 * Requests are parsed strictly, since a proxy in front may read a malformed one
 * differently. Responses are parsed tolerantly: see `_parse_response.ts`.
 *
 * @module
 */
import { InputBuffer } from "../_internal/buffers/input_buffer.ts";
import { quote } from "../_internal/quote.ts";
import { InterruptedError, ProtocolError, StateError } from "../http/errors.ts";
import type { Fields } from "../http/fields.ts";
import {
  asksForTunnel,
  checkInterimStatus,
  checkOutgoingRequest,
  checkOutgoingStatus,
  isBodiless,
  type RequestHead,
  type ResponseHead,
} from "../http/head.ts";
import { NO_FIELDS } from "../http/internal.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import { BlockReader } from "./_block_reader.ts";
import { BodyReader } from "./_body_reader.ts";
import { formatRequestStart, formatStatusLine } from "./_format_head.ts";
import { MessageWriter } from "./_message_writer.ts";
import { parseRequest } from "./_parse_head.ts";
import { parseResponse } from "./_parse_response.ts";
import type { Http1Event, Http1Version } from "./events.ts";

/**
 * Where a connection stands. Half-closed local means that our message is
 * complete and the peer's is not; remote is the reverse. With both complete it
 * is idle again if persistent, and closed if not.
 */
export type Http1State =
  | "idle"
  | "open"
  | "half-closed-local"
  | "half-closed-remote"
  | "closed"
  | "hijacked";

/** The next part of the message in one direction. */
type Part = "head" | "body" | "done";

/**
 * HTTP/1.0 and 1.1 (RFC 9112) in either role, without I/O: give it bytes with
 * `receive`, read events with `next`, and write what `takeOutput` gives.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Http1Connection } from "@tercel/net/http1";
 *
 * const server = new Http1Connection("server");
 * server.receive(new TextEncoder().encode("GET / HTTP/1.1\r\nhost: a\r\n\r\n"));
 * assertEquals(server.next()?.type, "request");
 * assertEquals(server.next()?.type, "end");
 * server.sendResponse({ status: 204, fields: [] });
 * server.sendEnd();
 * const reply = new TextDecoder().decode(server.takeOutput());
 * assertEquals(reply, "HTTP/1.1 204 No Content\r\n\r\n");
 * assertEquals([server.state, server.exchanges], ["idle", 1]);
 * ```
 */
export class Http1Connection {
  /** Which end this is. */
  readonly role: "client" | "server";
  readonly #input = new InputBuffer();
  readonly #blocks: BlockReader;
  readonly #body: BodyReader;
  readonly #anyHost: boolean;
  readonly #writer = new MessageWriter();
  #state: Http1State = "idle";
  #receiving: Part = "head";
  #sending: Part = "head";
  #persistent = true;
  #exchanges = 0;
  #inputEnded = false;
  #request: RequestHead | undefined;
  #peerVersion: Http1Version = "http/1.1";

  /**
   * Starts idle. Of the limits, only those on sizes apply. With `anyHost`,
   * which is off by default, a server takes any value of `host`: on a Unix
   * socket, clients put the socket's path there.
   *
   * @throws {TypeError} For an unknown limit.
   * @throws {RangeError} For a limit that is not above 0.
   */
  constructor(
    role: "client" | "server",
    options?: { limits?: Partial<Limits>; anyHost?: boolean },
  ) {
    this.role = role;
    this.#anyHost = options?.anyHost ?? false;
    const limits = resolveLimits(options?.limits);
    this.#blocks = new BlockReader(limits, role === "client");
    this.#body = new BodyReader(this.#blocks);
  }

  /** The present state. */
  get state(): Http1State {
    return this.#state;
  }

  /** Whether another exchange may follow. It never turns true again. */
  get persistent(): boolean {
    return this.#persistent;
  }

  /** How many exchanges have begun. */
  get exchanges(): number {
    return this.#exchanges;
  }

  /** Bytes received and not yet parsed, such as pipelined requests. */
  get unread(): number {
    return this.#input.length;
  }

  /** Bytes of the peer's body yet to be parsed: `Infinity` if it did not say. */
  get remainingBody(): number {
    return this.#receiving === "body" ? this.#body.remaining : 0;
  }

  /** Bytes that wait for `takeOutput`. */
  get buffered(): number {
    return this.#writer.buffered;
  }

  /**
   * Takes bytes from the peer, or `null` for their end. They must not change
   * until `next` has returned `undefined`, or `pause` is called.
   */
  receive(bytes: Uint8Array | null): void {
    if (bytes === null) this.#inputEnded = true;
    else if (this.#state !== "closed") this.#input.push(bytes);
  }

  /**
   * The next event, or `undefined` until more bytes come or our own message is
   * sent. The bytes of a `data` event are lent until the next call.
   *
   * @throws {ProtocolError} For a peer's fault. A server that has not started
   * its response can still send one, with the error's status.
   * @throws {InterruptedError} If the bytes end inside a message.
   */
  next(): Http1Event | undefined {
    try {
      const event = this.#parse();
      if (event === undefined) this.#input.keep();
      return event;
    } catch (error) {
      this.stopReceiving();
      throw error;
    }
  }

  /** Copies the unparsed input, so that the bytes given to `receive` may change. */
  pause(): void {
    this.#input.keep();
  }

  /**
   * Gives up on the peer's message, as after a timeout. A server that has not
   * started its response can still send one.
   */
  stopReceiving(): void {
    this.#input.clear();
    this.#persistent = false;
    this.#receiving = "done";
    const canAnswer = this.role === "server" && this.#sending !== "done";
    this.#state = canAnswer ? "half-closed-remote" : "closed";
  }

  /** Makes the present exchange the last, or closes if there is none. */
  endPersistence(): void {
    this.#persistent = false;
    if (this.#state === "idle") this.#state = "closed";
  }

  /**
   * Sends the head of a request. A body is chunked unless the head has
   * `content-length`. Call `sendEnd` afterwards, with or without a body.
   *
   * @throws {StateError} Unless this is an idle client.
   * @throws {TypeError} If a part of the head cannot be sent.
   */
  sendRequest(
    head: RequestHead,
    options?: { hasBody?: boolean; version?: Http1Version },
  ): void {
    if (this.role !== "client" || this.#state !== "idle") {
      throw this.#illegal("send a request");
    }
    checkOutgoingRequest(head);
    const version = options?.version ?? "http/1.1";
    const start = formatRequestStart(head, version);
    const fields = this.#writer.startHead(start, head.fields, true);
    const framing = fields.length ?? (options?.hasBody ? "chunked" : undefined);
    if (framing === "chunked" && version === "http/1.0") {
      fields.undo();
      throw new TypeError("Cannot send a body in HTTP/1.0 without its length");
    }
    if (head.upgrade !== undefined) fields.offerUpgrade(head.upgrade);
    fields.finish(framing, connectionOption(!fields.close, version));
    this.#writer.startBody(framing ?? 0);
    if (fields.close || asksForTunnel(head)) this.#persistent = false;
    this.#begin(head);
    this.#sending = "body";
  }

  /**
   * Sends an interim response, other than 101.
   *
   * @throws {StateError} If no request awaits a response, or it is HTTP/1.0.
   * @throws {RangeError} For another status.
   * @throws {TypeError} If a field cannot be sent.
   */
  sendInterim(head: ResponseHead): void {
    this.#checkCanRespond();
    checkInterimStatus(head.status);
    if (this.#peerVersion === "http/1.0") {
      throw new StateError("Cannot send an interim response to HTTP/1.0");
    }
    this.#writer.startHead(formatStatusLine(head), head.fields, false)
      .finish(undefined, undefined);
  }

  /**
   * Sends the head of a response. Without `content-length` a body is chunked,
   * or ends with the connection for HTTP/1.0. Call `sendEnd` afterwards, unless
   * this accepts an upgrade (101) or CONNECT (2xx): then call `hijack`.
   *
   * @throws {StateError} If no request awaits a response.
   * @throws {RangeError} For a status that is not final.
   * @throws {TypeError} If a field or the reason cannot be sent.
   */
  sendResponse(head: ResponseHead): void {
    this.#checkCanRespond();
    const { status } = head;
    const switches = this.#switches(status);
    if (!switches) checkOutgoingStatus(status, 200, 999);
    const start = formatStatusLine(head);
    const fields = this.#writer.startHead(start, head.fields, false);
    if (switches) {
      if (status === 101) fields.offerUpgrade(this.#request!.upgrade!);
      fields.finish(undefined, undefined);
      this.#state = "hijacked";
      return;
    }
    const version = this.#peerVersion;
    const framing = isBodiless(this.#request?.method ?? "GET", status)
      ? "none"
      : fields.length ?? (version === "http/1.1" ? "chunked" : "close");
    if (fields.close || framing === "close" || this.#refusesUpgrade(status)) {
      this.#persistent = false;
    }
    // RFC 9110 §8.6: HEAD and 304 may tell the length that GET would have.
    const length = status === 204 ? undefined : fields.length;
    fields.finish(
      framing === "chunked" ? framing : length,
      connectionOption(this.#persistent, version),
    );
    this.#writer.startBody(framing);
    this.#sending = "body";
  }

  /**
   * Sends body bytes, which must not change until they have been written.
   *
   * @throws {StateError} Outside a body.
   * @throws {RangeError} If they go past `content-length`.
   */
  sendData(bytes: Uint8Array): void {
    this.#checkInBody("send data");
    this.#writer.writeData(bytes);
  }

  /**
   * Ends our message. Only a chunked body can carry trailers.
   *
   * @throws {StateError} Outside a body.
   * @throws {RangeError} If the body is short of `content-length`.
   * @throws {TypeError} If a trailer cannot be sent.
   */
  sendEnd(trailers: Fields = NO_FIELDS): void {
    this.#checkInBody("end the message");
    this.#writer.writeEnd(trailers);
    this.#sending = "done";
    this.#completeMessage("half-closed-local");
  }

  /**
   * After a switch of protocols, gives the bytes that followed the head.
   *
   * @throws {StateError} If there was no switch.
   */
  hijack(): Uint8Array {
    if (this.#state !== "hijacked") throw this.#illegal("hijack");
    const unread = new Uint8Array(this.#input.take(this.#input.length));
    this.#input.keep();
    return unread;
  }

  /** Bytes to write, lent until the next call. Call it until there are none. */
  takeOutput(): Uint8Array | undefined {
    return this.#writer.take();
  }

  #parse(): Http1Event | undefined {
    const state = this.#state;
    if (state === "closed" || state === "hijacked") return undefined;
    if (this.#receiving === "done") return undefined;
    const event = this.#receiving === "body"
      ? this.#readBody()
      : this.role === "server"
      ? this.#readRequest()
      : this.#readResponse();
    if (event !== undefined || !this.#inputEnded) return event;
    if (state !== "idle" || this.#input.length > 0) {
      throw new InterruptedError(
        "lost",
        "The connection ended before the message did",
      );
    }
    this.endPersistence();
    return { type: "closed" };
  }

  #readRequest(): Http1Event | undefined {
    if (this.#input.length === 0) return undefined;
    const block = this.#blocks.read(this.#input, "head");
    if (block === undefined) return undefined;
    const { head, version, framing, persistent } = parseRequest(
      block,
      this.#anyHost,
    );
    this.#begin(head);
    this.#peerVersion = version;
    this.#persistent &&= persistent;
    this.#body.begin(framing);
    this.#receiving = "body";
    return { type: "request", head, version, hasBody: framing !== 0 };
  }

  #readResponse(): Http1Event | undefined {
    if (this.#input.length === 0) return undefined;
    if (this.#state === "idle") {
      const bytes = quote(this.#input.take(Math.min(this.unread, 16)));
      throw new ProtocolError(
        `The server sent bytes without a request: ${bytes}`,
      );
    }
    const block = this.#blocks.read(this.#input, "head");
    if (block === undefined) return undefined;
    const { head, version, framing, persistent, doubtful } = parseResponse(
      block,
      this.#request!.method,
    );
    if (doubtful) this.#persistent = false;
    if (this.#switches(head.status)) {
      this.#state = "hijacked";
    } else if (head.status === 101) {
      throw new ProtocolError("The server switched protocols unasked");
    } else if (head.status < 200) {
      return { type: "interim", head, version };
    }
    this.#persistent &&= persistent;
    this.#body.begin(framing);
    this.#receiving = "body";
    return { type: "response", head, version };
  }

  #readBody(): Http1Event | undefined {
    const event = this.#body.read(this.#input, this.#inputEnded);
    if (event?.type === "end") {
      if (this.#body.doubtful) this.#persistent = false;
      this.#receiving = "done";
      this.#completeMessage("half-closed-remote");
    }
    return event;
  }

  #begin(request: RequestHead): void {
    this.#request = request;
    this.#state = "open";
    this.#exchanges++;
  }

  /** `ifFirst` is the next state if the other message is not yet complete. */
  #completeMessage(ifFirst: Http1State): void {
    if (this.#state === "open") {
      this.#state = ifFirst;
      return;
    }
    this.#receiving = this.#sending = "head";
    this.#request = undefined;
    this.#state = this.#persistent ? "idle" : "closed";
  }

  #switches(status: number): boolean {
    return status === 101
      ? this.#request?.upgrade !== undefined
      : status >= 200 && status < 300 && this.#request?.method === "CONNECT";
  }

  /**
   * An upgrade offer that is only ignored keeps the connection. A failed
   * handshake ends it: the client, or a proxy that did not look at the status,
   * may already be sending bytes that must not be read as requests.
   */
  #refusesUpgrade(status: number): boolean {
    return (status === 400 || status === 426) &&
      this.#request?.upgrade !== undefined;
  }

  #checkCanRespond(): void {
    const state = this.#state;
    if (
      this.role !== "server" || this.#sending !== "head" ||
      (state !== "open" && state !== "half-closed-remote")
    ) throw this.#illegal("send a response");
  }

  #checkInBody(action: string): void {
    const state = this.#state;
    if (
      this.#sending !== "body" || state === "closed" || state === "hijacked"
    ) {
      throw this.#illegal(action);
    }
  }

  #illegal(action: string): StateError {
    const head = this.#sending === "head" ? "no" : "its";
    return new StateError(
      `Cannot ${action}: the ${this.role} is ${this.#state} and has sent ${head} head`,
    );
  }
}

/** RFC 9112 §9.3 and Appendix C.2.2 */
function connectionOption(
  persistent: boolean,
  version: Http1Version,
): "close" | "keep-alive" | undefined {
  if (!persistent) return "close";
  return version === "http/1.0" ? "keep-alive" : undefined;
}
