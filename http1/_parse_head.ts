import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "../http/errors.ts";
import {
  type Fields,
  isToken,
  parseContentLength,
  splitTokens,
} from "../http/fields.ts";
import {
  isAuthority,
  isConnectTarget,
  isTarget,
  type RequestHead,
} from "../http/head.ts";
import { malformedRequestLine, quoteTarget } from "./_faults.ts";
import { lineEnd, parseFields } from "./_parse_fields.ts";
import type { Http1Version } from "./events.ts";

/** How a body ends: after a length, with a last chunk, or with the connection. */
export type Framing = number | "chunked" | "close";

/** A head, and what it means for the connection. */
export interface Message<Head> {
  readonly head: Head;
  readonly version: Http1Version;
  readonly framing: Framing;
  /** Whether another exchange may follow this one. */
  readonly persistent: boolean;
}

const ABSOLUTE_FORM = /^([A-Za-z][A-Za-z0-9+.-]*):\/\/([^/?#]*)(.*)$/;

/** The fields of a request that control HTTP/1 itself, gathered in one pass. */
class Controls {
  host: string | undefined = undefined;
  hosts = 0;
  length: number | undefined = undefined;
  codings: string[] | undefined = undefined;
  upgrade: string | undefined = undefined;
  close = false;
  keepAlive = false;
  wantsUpgrade = false;

  constructor(fields: Fields) {
    for (let i = 0; i < fields.length; i++) {
      const value = fields[i][1];
      switch (fields[i][0]) {
        case "host":
          this.host = value;
          this.hosts++;
          break;
        case "content-length":
          this.length = parseContentLength(value, this.length);
          break;
        case "transfer-encoding":
          this.codings = (this.codings ?? []).concat(splitTokens(value));
          break;
        case "upgrade":
          this.upgrade = this.upgrade ? `${this.upgrade}, ${value}` : value;
          break;
        case "connection":
          this.#readOptions(value);
      }
    }
  }

  /** RFC 9112 §9.3 */
  persists(version: Http1Version): boolean {
    return !this.close && (version === "http/1.1" || this.keepAlive);
  }

  /** RFC 9112 §6.1 and §6.3. Refuses all that two readers could disagree on. */
  framing(version: Http1Version): Framing | undefined {
    const { codings, length } = this;
    if (codings === undefined) return length;
    if (length !== undefined) {
      throw new ProtocolError("content-length comes with transfer-encoding");
    }
    if (version === "http/1.0") {
      throw new ProtocolError("HTTP/1.0 has no transfer-encoding");
    }
    if (codings.indexOf("chunked") !== codings.length - 1 || !codings.length) {
      throw new ProtocolError(
        `transfer-encoding must end in one chunked: ${
          quote(codings.join(", "))
        }`,
      );
    }
    if (codings.length > 1) {
      throw new ProtocolError(
        `Only the chunked transfer coding is known: ${
          quote(codings.join(", "))
        }`,
        501,
      );
    }
    return "chunked";
  }

  #readOptions(value: string): void {
    for (
      const option of value === "keep-alive" ? [value] : splitTokens(value)
    ) {
      if (option === "close") this.close = true;
      else if (option === "keep-alive") this.keepAlive = true;
      else if (option === "upgrade") this.wantsUpgrade = true;
    }
  }
}

/** RFC 9112 §3. With `anyHost`, `host` may be missing or have any value. */
export function parseRequest(
  block: string,
  anyHost: boolean,
): Message<RequestHead> {
  const next = block.indexOf("\n") + 1;
  const end = lineEnd(block, next);
  const first = block.indexOf(" ");
  const second = block.indexOf(" ", first + 1);
  if (first === -1 || second === -1 || second >= next) throw badLine(block);
  // A constant, unlike a slice, compares by identity from here on.
  const method = block.startsWith("GET ") ? "GET" : block.slice(0, first);
  let path = block.slice(first + 1, second);
  if (!isToken(method) || !isTarget(path)) throw badLine(block);
  const version = end - second === 9 && block.startsWith("HTTP/1.1", second + 1)
    ? "http/1.1"
    : parseVersion(block.slice(second + 1, end));
  if (version === undefined) throw badLine(block);
  const fields = parseFields(block, next);
  const controls = new Controls(fields);

  // §3.2
  if (
    controls.hosts > 1 ||
    (controls.hosts === 0 && version === "http/1.1" && !anyHost)
  ) {
    throw new ProtocolError("A request must have exactly one host field");
  }
  let scheme = "";
  let authority = controls.host ?? "";
  if (authority !== "" && !isAuthority(authority) && !anyHost) {
    throw new ProtocolError(
      `The host field is malformed: ${quoteTarget(authority)}`,
    );
  }
  if (method === "CONNECT") {
    [authority, path] = [path, ""];
    if (!isConnectTarget(authority)) {
      throw new ProtocolError(
        `The target of CONNECT must be host:port: ${quoteTarget(authority)}`,
      );
    }
  } else if (path[0] !== "/" && !(path === "*" && method === "OPTIONS")) {
    const url = ABSOLUTE_FORM.exec(path);
    if (url === null || !isAuthority(url[2])) throw badLine(block);
    scheme = url[1].toLowerCase();
    authority = url[2];
    path = url[3].startsWith("/") ? url[3] : `/${url[3]}`;
    // §3.2.2: the target overrides `host`, so the field is made to agree.
    const host = fields.findIndex(([name]) => name === "host");
    if (host !== -1) fields[host] = ["host", authority];
  }

  const framing = controls.framing(version) ?? 0;
  if (method === "CONNECT" && framing !== 0) {
    throw new ProtocolError("CONNECT cannot have a body");
  }
  // RFC 9110 §7.8. A request with a body is served without switching.
  const offersUpgrade = controls.wantsUpgrade && !!controls.upgrade &&
    version === "http/1.1" && method !== "CONNECT";
  const upgrade = offersUpgrade && framing === 0 ? controls.upgrade : undefined;
  return {
    head: { method, scheme, authority, path, upgrade, fields },
    version,
    framing,
    // Bytes after a refused CONNECT may already be in the tunnel's protocol.
    // A head in bare LF may be a different head to a proxy in front, so
    // nothing after it can be trusted to be the start of a request.
    persistent: controls.persists(version) && method !== "CONNECT" &&
      end === next - 2,
  };
}

function badLine(block: string): ProtocolError {
  const end = lineEnd(block, block.indexOf("\n") + 1);
  return malformedRequestLine(block.slice(0, end));
}

/** RFC 9110 §2.5: a later minor version is read as the latest that we know. */
function parseVersion(text: string): Http1Version | undefined {
  if (text === "HTTP/1.1") return "http/1.1";
  if (text === "HTTP/1.0") return "http/1.0";
  if (!/^HTTP\/\d\.\d$/.test(text)) return undefined;
  if (text[5] === "1") return "http/1.1";
  throw new ProtocolError(`${text} is not spoken here`, 505);
}
