import type { Connection } from "../_internal/connection.ts";
import { nextTurn } from "../_internal/turn.ts";
import type { Http1ServerSession } from "../http1/server_session.ts";
import type { Http2ServerSession } from "../http2/server_session.ts";
import { requestOrigin } from "./_request_url.ts";
import type { Site } from "./_site.ts";

/** One accepted connection, as the server keeps it. */
export class Peer {
  readonly connection: Connection;
  readonly site: Site;
  /** Absent until the connection has shown its protocol. */
  session: Http1ServerSession | Http2ServerSession | undefined = undefined;
  /** When it was accepted, or last asked or was answered, by `performance.now()`. */
  lastUsed: number = performance.now();
  /** Whether the server has closed it. */
  dropped = false;
  #authority: string | undefined = undefined;
  #origin = "";

  constructor(connection: Connection, site: Site) {
    this.connection = connection;
    this.site = site;
  }

  /** Whether closing it would lose nothing. A half-sent head does not count. */
  get idle(): boolean {
    return this.session?.idle ?? true;
  }

  /**
   * The origin of a request's URL. The last one is kept, since parsing a host
   * costs as much as the rest of a small request.
   *
   * @throws {ProtocolError} If no URL can have this authority.
   */
  originFor(authority: string): string {
    if (authority !== this.#authority) {
      this.#origin = requestOrigin(
        authority,
        this.connection,
        this.site.manners.namesLoopback,
      );
      // A slice of the request's head would keep the whole head in memory.
      this.#authority = ` ${authority}`.slice(1);
    }
    return this.#origin;
  }

  /** A slow request has ended, and the client's next may be on its way soon. */
  noteAnswer(): void {
    const { maxConnections, maxConnectionsPerAddress } = this.site.limits;
    // Without these limits it is not worth reading the clock.
    if (Math.min(maxConnections, maxConnectionsPerAddress) === Infinity) return;
    this.lastUsed = performance.now();
  }

  close(): void {
    this.dropped = true;
    if (this.session === undefined) this.connection.close();
    else this.session.close();
  }

  /** Closes an idle connection, after a turn in which HTTP/2 sends GOAWAY. */
  evict(): void {
    this.dropped = true;
    this.session?.shutdown();
    nextTurn().then(() => this.close());
  }
}
