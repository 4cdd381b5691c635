/**
 * Socket addresses, in the shapes that Deno gives them on every runtime.
 *
 * @module
 */

/** One end of an IP connection. The same as `Deno.NetAddr`. */
export interface NetAddr {
  /** The transport protocol. */
  transport: "tcp" | "udp";
  /** The IP address, without brackets. */
  hostname: string;
  /** The port number. */
  port: number;
}

/** One end of a Unix socket. The same as `Deno.UnixAddr`. */
export interface UnixAddr {
  /** The kind of Unix socket. */
  transport: "unix" | "unixpacket";
  /** The socket's file. */
  path: string;
}

/** One end of a virtual machine's socket. The same as `Deno.VsockAddr`. */
export interface VsockAddr {
  /** Tells it from other addresses. */
  transport: "vsock";
  /** The machine's context identifier. */
  cid: number;
  /** The port number. */
  port: number;
}
