/**
 * The URL of an incoming request, written as `new URL` would write it but
 * without the cost of parsing it.
 *
 * @module
 */
import type { ConnectionInfo } from "../_internal/connection.ts";
import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "../http/errors.ts";
import { escapeRawBytes, isAuthority } from "../http/head.ts";

/** A character that the URL parser may change, or the start of a dot segment. */
const NEEDS_PARSER = /[^\w\-.~!$&()*+,;=:@/%?[\]]|\/(?:\.|%2[eE])/;

/**
 * The origin for an authority. The scheme is the connection's, since a client
 * can claim any.
 *
 * @throws {ProtocolError} If no URL can have this authority.
 */
export function requestOrigin(
  authority: string,
  { localAddr, tls }: ConnectionInfo,
  namesLoopback = false,
): string {
  const scheme = tls === undefined ? "http://" : "https://";
  const url = isAuthority(authority) ? URL.parse(scheme + authority) : null;
  if (url !== null) return url.origin;
  // On a Unix socket clients put all sorts there, such as the socket's path.
  if (!("port" in localAddr)) return `${scheme}localhost`;
  if (authority !== "") {
    throw new ProtocolError(`The authority is malformed: ${quote(authority)}`);
  }
  const { hostname, port } = localAddr;
  const host = namesLoopback && (hostname === "127.0.0.1" || hostname === "::1")
    ? "localhost"
    : hostname.includes(":")
    ? `[${hostname}]`
    : hostname;
  return URL.parse(`${scheme}${host}:${port}`)?.origin ?? `${scheme}localhost`;
}

/** The whole URL, for a path that starts with a slash or is `*`. */
export function requestUrl(origin: string, path: string): string {
  if (path === "*") return `${origin}/*`;
  return NEEDS_PARSER.test(path)
    ? new URL(origin + escapeRawBytes(path)).href
    : origin + path;
}
