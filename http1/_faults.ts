/**
 * Errors that show the peer's offending bytes, without the parts that may be
 * secret, and that name the other protocol when the peer speaks one.
 *
 * @module
 */
import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "../http/errors.ts";

const SECRET_NAME = /auth|cookie|key|token|secret|passw|session|signature/i;
/** The first byte of a TLS handshake record. An alert's is one less. */
const TLS_HANDSHAKE = 0x16;

/**
 * A fault in a field line. The value is left out if it may be a secret. `owner`
 * names the field that a folded line continues.
 */
export function fieldFault(
  what: string,
  line: string,
  owner = "",
): ProtocolError {
  const name = /^\s*[^\s:]*/.exec(line)![0];
  const shown = SECRET_NAME.test(owner)
    ? `${owner} …`
    : SECRET_NAME.test(name)
    ? `${name} …`
    // A value that holds a bare CR may hold another field after it.
    : line.replace(/([\r\0])(?!\n$)[^]+/, "$1…");
  return new ProtocolError(`${what}: ${quote(shown)}`);
}

/** Shows the line without the target's query and user information. */
export function malformedRequestLine(line: string): ProtocolError {
  if (line.startsWith("PROXY ")) {
    return new ProtocolError(
      "The client sent a PROXY protocol header, which needs a proxyProtocol() endpoint",
    );
  }
  return new ProtocolError(
    `The request line is malformed: ${quoteTarget(line)}`,
  );
}

/** Quotes text that holds a URL, without its query and user information. */
export function quoteTarget(text: string): string {
  return quote(
    text.slice(0, 256).replace(/\?.*?(?= HTTP\/|$)/s, "?…")
      .replace(/(^|[ /])[^/ ]*@/, "$1…@"),
  );
}

/** For a request that starts with a control character. */
export function binaryRequest(first: number): ProtocolError {
  return first === TLS_HANDSHAKE
    ? new ProtocolError(
      "The client began a TLS handshake, but this port speaks cleartext HTTP: use an http:// URL, or give the server a cert and key",
    )
    : malformedRequestLine(String.fromCharCode(first));
}

/** Throws if the first four bytes of a response are those of TLS or HTTP/2. */
export function checkResponseStart(bytes: Uint8Array, at: number): void {
  const first = bytes[at];
  if (
    (first === TLS_HANDSHAKE || first === TLS_HANDSHAKE - 1) &&
    bytes[at + 1] === 3
  ) {
    throw new ProtocolError(
      "The server answered a cleartext request with TLS: use an https:// URL",
    );
  }
  // The header of a short SETTINGS (4) or GOAWAY (7) frame.
  if (
    first === 0 && bytes[at + 1] === 0 &&
    (bytes[at + 3] === 4 || bytes[at + 3] === 7)
  ) {
    throw new ProtocolError(
      'The server answered an HTTP/1.1 request with HTTP/2: use protocol: "http2"',
    );
  }
}
