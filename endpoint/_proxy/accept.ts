import { abortable } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { InputBuffer } from "../../_internal/buffers/input_buffer.ts";
import { parseHeader, type ProxyHeader, ProxyProtocolError } from "./header.ts";

/** The peer left without a byte, as a TCP health check does. Not reported. */
export class SilentPeer extends Error {}

/**
 * Reads the header, and gives the rest of the connection with the addresses
 * that the header names. The caller closes the connection if this rejects.
 */
export async function acceptHeader(
  connection: Connection,
  maxSize: number,
  signal: AbortSignal,
): Promise<Connection> {
  const input = new InputBuffer();
  try {
    for (;;) {
      const bytes = await abortable(connection.read(), signal).catch(
        (error) => {
          if (signal.aborted) throw error;
          // HAProxy ends its health checks with a reset.
          return null;
        },
      );
      if (bytes === null) {
        if (input.length === 0) throw new SilentPeer();
        throw new ProxyProtocolError(
          "The connection ended inside its PROXY protocol header",
        );
      }
      input.push(bytes);
      const seen = input.bytes.subarray(input.start, input.end);
      const header = parseHeader(seen, maxSize);
      if (header !== undefined) {
        const rest = new Uint8Array(seen.subarray(header.size));
        return afterHeader(connection, header, rest);
      }
      input.keep();
    }
  } finally {
    input.clear();
  }
}

function afterHeader(
  connection: Connection,
  { addresses }: ProxyHeader,
  rest: Uint8Array | undefined,
): Connection {
  const { remoteAddr, localAddr } = addresses ?? connection;
  return createConnection({
    read() {
      const first = rest;
      rest = undefined;
      return first?.length ? Promise.resolve(first) : connection.read();
    },
    write: (bytes) => connection.write(bytes),
    closeWrite: () => connection.closeWrite(),
    close() {
      rest = undefined;
      connection.close();
    },
    ref: () => connection.ref(),
    unref: () => connection.unref(),
  }, { remoteAddr, localAddr, tls: connection.tls });
}
