import { concat, decodeLatin1, EMPTY } from "../_internal/bytes.ts";
import type { Connection } from "../_internal/connection.ts";
import { Timeout } from "../_internal/timeout.ts";
import type { Site } from "./_site.ts";

/** The start of HTTP/2's preface. RFC 9113 §11.1 keeps the method for it. */
const MARK = "PRI ";

/** The version that a client speaks, and the bytes that were read to tell. */
export interface Detected {
  readonly protocol: "http1" | "http2";
  readonly initialBytes?: Uint8Array;
}

/**
 * Reads until the first bytes show the client's protocol. Gives nothing if the
 * connection ends or times out first.
 */
export async function detectProtocol(
  connection: Connection,
  { protocol, limits }: Site,
): Promise<Detected | undefined> {
  const alpn = connection.tls?.alpn;
  if (protocol !== undefined) return { protocol };
  if (alpn) return { protocol: alpn === "h2" ? "http2" : "http1" };
  const close = () => connection.close();
  let timer = new Timeout(close, limits.idleTimeout);
  try {
    for (let seen: Uint8Array = EMPTY;;) {
      const bytes = await connection.read();
      if (bytes === null) return undefined;
      if (seen.length === 0) {
        timer.clear();
        timer = new Timeout(close, limits.headTimeout);
      }
      seen = concat([seen, bytes]);
      const start = decodeLatin1(seen, 0, Math.min(seen.length, MARK.length));
      if (start === MARK) return { protocol: "http2", initialBytes: seen };
      if (!MARK.startsWith(start)) {
        return { protocol: "http1", initialBytes: seen };
      }
    }
  } catch {
    // A failure before the first request is not worth a report: port scans and
    // health checks do this.
    return undefined;
  } finally {
    timer.clear();
  }
}
