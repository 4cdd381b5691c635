import type { Connection } from "../_internal/connection.ts";
import type { Session } from "../http/exchange.ts";
import { requestOrigin } from "./_request_url.ts";
import type { Site } from "./_site.ts";

/** One accepted connection, as the server keeps it. */
export class Peer {
  readonly connection: Connection;
  readonly site: Site;
  /** Absent until the connection has shown its protocol. */
  session: Session | undefined = undefined;
  #authority: string | undefined = undefined;
  #origin = "";

  constructor(connection: Connection, site: Site) {
    this.connection = connection;
    this.site = site;
  }

  /**
   * The origin of a request's URL. The last one is kept, since parsing a host
   * costs as much as the rest of a small request.
   *
   * @throws {ProtocolError} If no URL can have this authority.
   */
  originFor(authority: string): string {
    if (authority !== this.#authority) {
      this.#origin = requestOrigin(authority, this.connection);
      // A slice of the request's head would keep the whole head in memory.
      this.#authority = ` ${authority}`.slice(1);
    }
    return this.#origin;
  }

  close(): void {
    if (this.session === undefined) this.connection.close();
    else this.session.close();
  }
}
