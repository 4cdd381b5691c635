import type { Limits } from "../http/limits.ts";
import { Http1Connection } from "./connection.ts";
import type { Http1Event } from "./events.ts";

/** Options of {@linkcode Http1DecoderStream}. */
export interface Http1DecoderOptions {
  /** The method that the responses answer. Default `GET`. */
  method?: string;
  /** Size limits that differ from the defaults. */
  limits?: Partial<Limits>;
}

/**
 * Decodes one direction of a connection, as from a capture, into events whose
 * bytes are yours to keep. It ends after a message that closes the connection.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Http1DecoderStream } from "@tercel/net/http1";
 *
 * const bytes = new Blob(["HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi"]);
 * const events = bytes.stream().pipeThrough(new Http1DecoderStream("response"));
 * const types = await Array.fromAsync(events, (event) => event.type);
 * assertEquals(types, ["response", "data", "end"]);
 * ```
 */
export class Http1DecoderStream
  extends TransformStream<Uint8Array, Http1Event> {
  /**
   * `kind` says which messages the bytes hold. The stream fails with a
   * `ProtocolError` for a malformed one, or an `InterruptedError` for a cut one.
   */
  constructor(kind: "request" | "response", options?: Http1DecoderOptions) {
    const core = new Http1Connection(
      kind === "request" ? "server" : "client",
      options,
    );
    const decode = (
      bytes: Uint8Array | null,
      controller: TransformStreamDefaultController<Http1Event>,
    ) => {
      core.receive(bytes);
      for (;;) {
        playOtherSide(core, options?.method ?? "GET");
        const event = core.next();
        if (event === undefined || event.type === "closed") break;
        controller.enqueue(
          event.type === "data"
            ? { type: "data", bytes: new Uint8Array(event.bytes) }
            : event,
        );
      }
      if (core.state === "closed" || core.state === "hijacked") {
        controller.terminate();
      }
    };
    super({
      transform: decode,
      flush: (controller) => decode(null, controller),
    });
  }
}

/** Sends a dummy message, since the core parses one message for each it sends. */
function playOtherSide(core: Http1Connection, method: string): void {
  if (core.state === "half-closed-remote") {
    core.sendResponse({ status: 304, fields: [] });
  } else if (core.role === "client" && core.state === "idle" && core.unread) {
    core.sendRequest({
      method,
      scheme: "",
      authority: "-",
      path: "/",
      fields: [],
    });
  } else {
    return;
  }
  core.sendEnd();
  while (core.takeOutput() !== undefined);
}
