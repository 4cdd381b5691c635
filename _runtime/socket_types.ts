/**
 * What a runtime supplies so that `endpoint/` can listen and connect.
 *
 * @module
 */
import type { NetAddr, UnixAddr } from "./address.ts";

/** One end of a TCP or Unix socket. */
export type SocketAddress = NetAddr | UnixAddr;

interface SocketBase {
  readonly localAddr: SocketAddress;
  readonly remoteAddr: SocketAddress;
  closeWrite(): Promise<void>;
  ref(): void;
  unref(): void;
  /** Only TCP sockets have it. */
  setNoDelay?(noDelay: boolean): void;
  /** Only TCP sockets have it. */
  setKeepAlive?(keepAlive: boolean): void;
}

/** Deno's kind of socket: it reads into our buffer and may write only a part. */
export interface BufferSocket extends SocketBase, Disposable {
  readonly givesChunks?: undefined;
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  close(): void;
}

/** Node's kind of socket: it reads into its own buffers and writes everything. */
export interface ChunkSocket extends SocketBase {
  readonly givesChunks: true;
  read(): Promise<Uint8Array | null>;
  write(bytes: Uint8Array): Promise<void>;
  close(): void;
}

/** An open socket. */
export type Socket = BufferSocket | ChunkSocket;

/** A listening socket. */
export interface ServerSocket {
  readonly addr: SocketAddress;
  /** One call at a time. Rejects once the socket is closed. */
  accept(): Promise<Socket>;
  close(): void;
  ref(): void;
  unref(): void;
}

/** A host and port, or the path of a Unix socket. */
export type Place =
  | { readonly hostname: string; readonly port: number }
  | { readonly path: string };

/** How to listen on a TCP port. */
export interface ListenOptions {
  readonly backlog?: number;
  readonly reusePort?: boolean;
}
