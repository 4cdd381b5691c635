import type { Role } from "./frame.ts";

/** A whole message on its way from the wire to the application. */
export interface IncomingPayload {
  /** Whether it is text. */
  readonly isText: boolean;
  /** The `Rsv` bits of its first frame. */
  readonly rsv: number;
  /** Its bytes, the reader's to keep. */
  readonly payload: Uint8Array;
}

/** A message, or a fragment of one, on its way to the wire. */
export interface OutgoingPayload {
  /** Whether it is text. */
  readonly isText: boolean;
  /** The `Rsv` bits of its frame. */
  readonly rsv: number;
  /** Its bytes, which a writer must not change. */
  readonly payload: Uint8Array;
  /** Whether it starts its message. */
  readonly first: boolean;
  /** Whether it ends its message. */
  readonly fin: boolean;
  /** Whether the sender allows compression. */
  readonly compress: boolean;
  /**
   * The cache of a `PreparedMessage`, shared by all sockets that send it. A
   * writer that changes `payload` must not pass it on.
   */
  readonly cache?: Map<string, Uint8Array> | undefined;
}

/** Takes a message. A `WebSocketError` that it throws closes with its code. */
export type MessageReader = (message: IncomingPayload) => void;

/** Takes a message, or a fragment of one. */
export type MessageWriter = (message: OutgoingPayload) => void;

/** What an extension knows of its socket. */
export interface ExtensionContext {
  /** Our end. */
  readonly role: Role;
  /** The limit on a message, which a reader must not inflate past. */
  readonly maxMessageSize: number;
}

/** An extension as agreed for one socket. */
export interface ActiveExtension {
  /** The `Rsv` bits that it reserves for the first frame of a message. */
  readonly rsv: number;
  /** Wraps the reader of incoming messages. */
  wrapReader?(next: MessageReader, context: ExtensionContext): MessageReader;
  /** Wraps the writer of outgoing messages. */
  wrapWriter?(next: MessageWriter, context: ExtensionContext): MessageWriter;
  /** Called once the socket has closed, to free what it holds. */
  close?(): void;
}

/** Parameters in `sec-websocket-extensions`. `true` is one without a value. */
export type ExtensionParameters = Readonly<Record<string, string | true>>;

/** An extension that can be negotiated (RFC 6455 §9). It can serve many sockets. */
export interface Extension {
  /** Its token in `sec-websocket-extensions`. */
  readonly name: string;
  /** For a client: what to offer, best first. */
  offer(): readonly ExtensionParameters[];
  /** For a server: the answer to an offer, or `undefined` to decline it. */
  accept(
    offer: ExtensionParameters,
  ): { parameters: ExtensionParameters; active: ActiveExtension } | undefined;
  /** For a client: takes the server's answer, or throws to fail the handshake. */
  confirm(answer: ExtensionParameters): ActiveExtension;
}

/** The bits that these extensions reserve. A second claim of one throws. */
export function reserveBits(extensions: readonly ActiveExtension[]): number {
  let reserved = 0;
  for (const { rsv } of extensions) {
    if (rsv !== (rsv & 7)) {
      throw new RangeError(`Cannot reserve rsv ${rsv}: it must be from 0 to 7`);
    }
    if ((reserved & rsv) !== 0) {
      const bit = Math.clz32(reserved & rsv) - 28;
      throw new TypeError(`Cannot reserve RSV${bit}: another extension has it`);
    }
    reserved |= rsv;
  }
  return reserved;
}
