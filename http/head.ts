import { type Fields, isFieldValue, isToken } from "./fields.ts";

/** The protocol of an exchange. */
export type HttpVersion = "http/1.0" | "http/1.1" | "h2";

/** The start of a request, the same on every version. */
export interface RequestHead {
  /** Such as `GET`. An upgrade over HTTP/2 is a `GET` here too. */
  readonly method: string;
  /** Such as `https`. Empty where the wire does not say, as in most HTTP/1. */
  readonly scheme: string;
  /** Host and port, from `:authority`, the target or `host`. May be empty. */
  readonly authority: string;
  /** Path and query, or `*`. Empty for CONNECT. */
  readonly path: string;
  /**
   * The protocol to switch to, such as `websocket`: the `upgrade` field on
   * HTTP/1.1, an extended CONNECT's `:protocol` on HTTP/2.
   */
  readonly upgrade?: string | undefined;
  /** The header fields. */
  readonly fields: Fields;
}

/** The start of a final or interim response. */
export interface ResponseHead {
  /** From 100 to 999. */
  readonly status: number;
  /** The reason phrase, which only HTTP/1 has. */
  readonly reason?: string | undefined;
  /** The header fields. */
  readonly fields: Fields;
}

/** How many interim responses a client takes before the final one. */
export const MAX_INTERIM_RESPONSES = 256;

// RFC 3986 §3.2.2 and §3.2.3. It leaves out all that would end the authority
// of a URL, and user information.
const AUTHORITY = /^(?:\[[0-9A-Fa-f:.]+\]|[\w\-.~%!$&'()*+,;=]+)(?::\d{0,5})?$/;
const TARGET = /^[\x21-\x7e\x80-\xff]+$/;
const NOT_ASCII = /[\x80-\xff]/;
const SCHEME = /^[A-Za-z][A-Za-z0-9+.-]*$/;

/** Whether the text is a host with an optional port. */
export function isAuthority(text: string): boolean {
  return AUTHORITY.test(text);
}

/** Whether the text is a host and port, as CONNECT needs (RFC 9110 §9.3.6). */
export function isConnectTarget(text: string): boolean {
  return isAuthority(text) && /:\d+$/.test(text);
}

/** Whether the text is free of spaces and control characters, and not empty. */
export function isTarget(text: string): boolean {
  return TARGET.test(text);
}

/** Whether the text is a URL scheme. */
export function isScheme(text: string): boolean {
  return text === "https" || text === "http" || SCHEME.test(text);
}

/**
 * Percent-encodes the raw bytes in a URL from the wire, which the URL parser
 * would take for characters and encode as UTF-8 again.
 */
export function escapeRawBytes(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  return text.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Whether a request asks to stop speaking HTTP: an upgrade or CONNECT. */
export function asksForTunnel(head: RequestHead): boolean {
  return head.upgrade !== undefined || head.method === "CONNECT";
}

/** Whether a response has no body whatever its fields say (RFC 9110 §6.4.1). */
export function isBodiless(method: string, status: number): boolean {
  return method === "HEAD" || status === 204 || status === 304;
}

/** Checks all but the fields of a request that we are about to send. */
export function checkOutgoingRequest(head: RequestHead): void {
  const { method, scheme, authority, path, upgrade } = head;
  const invalid = !isToken(method)
    ? "method"
    : scheme !== "" && !isScheme(scheme)
    ? "scheme"
    : (authority !== "" || method === "CONNECT") && !isTarget(authority)
    ? "authority"
    : method !== "CONNECT" && !isTarget(path)
    ? "path"
    : upgrade !== undefined && !isFieldValue(upgrade)
    ? "upgrade"
    : undefined;
  if (invalid !== undefined) {
    throw new TypeError(
      `Cannot send request: ${JSON.stringify(head[invalid])} is no ${invalid}`,
    );
  }
}

/** Checks the status of a response that we are about to send. */
export function checkOutgoingStatus(
  status: number,
  lowest: number,
  highest: number,
): void {
  if (!Number.isInteger(status) || status < lowest || status > highest) {
    throw new RangeError(
      `Cannot send status ${status}: it must be from ${lowest} to ${highest}`,
    );
  }
}

/** Checks the status of an interim response that we are about to send. */
export function checkInterimStatus(status: number): void {
  checkOutgoingStatus(status, 100, 199);
  if (status === 101) {
    throw new RangeError("Cannot send status 101 as an interim response");
  }
}
