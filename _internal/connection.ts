/**
 * The types of a connection. `endpoint/` exports them. They are here because
 * `http/` needs them too, and may not import `endpoint/`.
 *
 * @module
 */
import type { NetAddr, UnixAddr } from "../_runtime/address.ts";

/** Any two-way stream of bytes. */
export interface ByteStream {
  /** The bytes from the peer. */
  readonly readable: ReadableStream<Uint8Array>;
  /** The bytes to the peer. */
  readonly writable: WritableStream<Uint8Array>;
}

/** One end of a connection that is no socket. */
export interface MemoryAddress {
  /** Tells it from a socket's address. */
  readonly transport: "memory";
}

/** One end of a connection. */
export type Address = NetAddr | UnixAddr | MemoryAddress;

/** A peer's certificate. */
export interface PeerCertificate {
  /** The subject's attributes, such as `CN`. */
  readonly subject: Readonly<Record<string, string | readonly string[]>>;
  /** The issuer's attributes. */
  readonly issuer: Readonly<Record<string, string | readonly string[]>>;
  /** Subject alternative names, such as `DNS:example.com`. */
  readonly altNames: readonly string[];
  /** The SHA-256 fingerprint, as colon-separated hex. */
  readonly fingerprint: string;
  /** The whole certificate in DER. */
  readonly raw: Uint8Array;
}

/** What a TLS handshake negotiated. */
export interface TlsInfo {
  /** The protocol chosen by ALPN, if any. */
  readonly alpn: string | undefined;
  /** The name that the client asked for by SNI, if any. */
  readonly serverName: string | undefined;
  /** Such as `TLSv1.3`. */
  readonly version: string | undefined;
  /** The peer's certificate, only if it was verified. */
  readonly peerCertificate: PeerCertificate | undefined;
}

/** A connection's addresses and TLS details. */
export interface ConnectionInfo {
  /** Our end. */
  readonly localAddr: Address;
  /** The peer's end. */
  readonly remoteAddr: Address;
  /** Present under TLS. */
  readonly tls: TlsInfo | undefined;
}

/** Direct reads and writes, which cost half of what Web Streams do. */
export interface Transport {
  /**
   * The next bytes (never none), or `null` at the end. They are **lent**: the
   * next `read` may overwrite them, so copy what you keep. One read at a time.
   */
  read(): Promise<Uint8Array | null>;
  /**
   * Writes all the bytes, which must not change until it settles. One write at
   * a time.
   */
  write(bytes: Uint8Array): Promise<void>;
  /** Ends our direction, once the last write has settled. Reading goes on. */
  closeWrite(): Promise<void>;
  /** Ends both directions at once. Never throws, and may be called again. */
  close(): void;
  /** Makes a pending read keep the process alive, as it does at first. */
  ref?(): void;
  /** Lets the process end while a read is pending. */
  unref?(): void;
}

/**
 * An open connection. In each direction use either the direct methods or the
 * Web Stream, not both. Chunks from `readable` are the reader's to keep.
 */
export interface Connection
  extends ByteStream, Transport, ConnectionInfo, AsyncDisposable {
  /** Makes a pending read keep the process alive, as it does at first. */
  ref(): void;
  /** Lets the process end while a read is pending. */
  unref(): void;
}
