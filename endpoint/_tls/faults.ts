/**
 * Puts the cause of a failed handshake into words, on the side that refuses and
 * on the side that is refused. Nothing here decides whether a peer is trusted.
 *
 * @module
 */
import { decodeLatin1 } from "../../_internal/bytes.ts";
import { quote } from "../../_internal/quote.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { TlsError } from "../errors.ts";
import { Authorities, findPaths } from "./paths.ts";
import { pathFault } from "./rules.ts";
import type { Role } from "./x509.ts";

/** Our side of a handshake. */
export interface Side {
  readonly role: Role;
  /** What we present, in DER. It is empty for a client without a certificate. */
  chain: readonly Uint8Array[];
}

/** RFC 8446 §6.2. */
const ALERTS = {
  unexpectedMessage: 10,
  badCertificate: 42,
  unsupportedCertificate: 43,
  certificateExpired: 45,
  unknownCa: 48,
};

const UNKNOWN_AUTHORITY = "it was issued by an unknown authority";
const unknown = (detail = "") =>
  [`${UNKNOWN_AUTHORITY}${detail}`, ALERTS.unknownCa] as const;
const INCOMPLETE = ", or an intermediate certificate is missing";

/** For each of Node's codes: what it means, and the alert that tells the peer. */
const REFUSALS: Readonly<Record<string, readonly [string, number?]>> = {
  CERT_HAS_EXPIRED: ["it has expired", ALERTS.certificateExpired],
  CERT_NOT_YET_VALID: ["it is not yet valid", ALERTS.certificateExpired],
  INVALID_PURPOSE: [
    "its key usage does not allow this purpose",
    ALERTS.unsupportedCertificate,
  ],
  ERR_TLS_CERT_ALTNAME_INVALID: [
    "it is for another name",
    ALERTS.badCertificate,
  ],
  DEPTH_ZERO_SELF_SIGNED_CERT: unknown(": it is self-signed"),
  SELF_SIGNED_CERT_IN_CHAIN: unknown(),
  UNABLE_TO_GET_ISSUER_CERT: unknown(INCOMPLETE),
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: unknown(INCOMPLETE),
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: unknown(INCOMPLETE),
  CERT_SIGNATURE_FAILURE: unknown(": its signature is wrong"),
  INVALID_CA: ["an issuer is no authority", ALERTS.unknownCa],
  PATH_LENGTH_EXCEEDED: [
    "its chain is longer than an issuer's path length allows",
    ALERTS.unknownCa,
  ],
  NAME_CONSTRAINT_VIOLATION: [
    "a name in it is outside an issuer's name constraints",
    ALERTS.badCertificate,
  ],
  UNHANDLED_CRITICAL_EXTENSION: [
    "it has an unknown critical extension",
    ALERTS.unsupportedCertificate,
  ],
  CA_MD_TOO_WEAK: ["its signature is too weak", ALERTS.badCertificate],
  EE_KEY_TOO_SMALL: ["its key is too weak", ALERTS.badCertificate],
  CA_KEY_TOO_SMALL: ["an issuer's key is too weak", ALERTS.badCertificate],
  CERT_UNSUPPORTED: [
    "this runtime cannot check it",
    ALERTS.unsupportedCertificate,
  ],
  UNSUPPORTED_CERT_VERSION: ["it is not X.509 version 3"],
  CERT_MALFORMED: ["it is malformed"],
  CERT_REJECTED: ["no valid chain leads from it to a trusted authority"],
};

/** The error for a peer's certificate that we refuse. */
export function refused(code: string, detail = ""): TlsError {
  const why = Object.hasOwn(REFUSALS, code)
    ? REFUSALS[code][0]
    : "it is invalid";
  return new TlsError(
    `The peer's certificate is refused: ${why}${detail} (${code})`,
    { code },
  );
}

/** The alert that tells the peer of an error that we found, if there is one. */
export function alertFor(error: Error): number | undefined {
  const { code = "" } = error as TlsError;
  if (code === NOT_TLS) return ALERTS.unexpectedMessage;
  return Object.hasOwn(REFUSALS, code) ? REFUSALS[code][1] : undefined;
}

const NOT_TLS = "ERR_SSL_WRONG_VERSION_NUMBER";

/** The error for a peer whose first bytes are no TLS record. */
export function notTls(bytes: Uint8Array, { role }: Side): TlsError {
  // Only the first word, since the target of a request may hold a secret.
  const start = decodeLatin1(bytes, 0, Math.min(bytes.length, 12));
  const shown = quote(start.replace(/ [^]*/, ""));
  return new TlsError(
    role === "client"
      ? `The server does not speak TLS: it answered ${shown} in cleartext. If that is right, use http:// or ws://`
      : `The client does not speak TLS: it sent ${shown} in cleartext, and should use https:// or wss://`,
    { code: NOT_TLS },
  );
}

const SILENT = ", before it sent anything";

/** Whether a client closed without sending a byte, as a health check does. */
export function isSilentClose(error: Error): boolean {
  return error instanceof TlsError && error.message.endsWith(SILENT);
}

/** The error for a peer that closed before the handshake ended. */
export function leftHandshake({ role }: Side, spoke: boolean): TlsError {
  const hint = role === "client"
    ? spoke ? "" : ", without an answer: it may not speak TLS on this port"
    : spoke
    ? ": it may have refused our certificate"
    : SILENT;
  return new TlsError(`The peer closed during the TLS handshake${hint}`, {
    code: "ECONNRESET",
  });
}

/**
 * The error for a server that closed as soon as it had our certificate. That is
 * how `node:tls` servers, and so ours, refuse a client under TLS 1.3.
 */
export function droppedAfterHandshake(side: Side, cause: Error): TlsError {
  const why = ownFault(side) ?? "it may be from an unknown authority";
  return new TlsError(
    `The server closed right after the TLS handshake, so it probably refused our client certificate: ${why}`,
    { cause, code: "ECONNRESET" },
  );
}

/** An error of the engine, with its cause in plain words where we know it. */
export function fromEngine(
  cause: Error & { code?: string; reason?: string },
  side: Side,
): TlsError {
  const { code = "", reason = cause.message } = cause;
  // Deno only notes the faults of a chain, so this is about the handshake's
  // signature. It then shows no certificate in which to find the cause.
  if (IS_DENO && code === "UNABLE_TO_VERIFY_LEAF_SIGNATURE") {
    return new TlsError(
      `The peer's certificate is refused: its key is too weak or of an unsupported kind, it has an unknown critical extension, or the peer lacks its key (${code})`,
      { cause, code },
    );
  }
  if (reason === "KEY_USAGE_BIT_INCORRECT") return refused("INVALID_PURPOSE");
  if (Object.hasOwn(REFUSALS, code)) return refused(code);
  const meaning = explainCode(code, reason, side);
  const message = meaning === undefined ? reason : `${meaning} (${reason})`;
  return new TlsError(message, { cause, code: cause.code });
}

function explainCode(
  code: string,
  text: string,
  side: Side,
): string | undefined {
  if (code.endsWith("PEER_DID_NOT_RETURN_A_CERTIFICATE")) {
    return "A client certificate is required, and the client sent none";
  }
  if (/certificate.?required/i.test(code + text)) {
    return side.chain.length === 0
      ? "The server requires a client certificate: pass cert and key"
      : "The server requires a client certificate, and takes none of this kind";
  }
  // Deno gives this code to every error that it has no other for.
  if (code.endsWith("HANDSHAKE_FAILURE") && /alert/i.test(text)) {
    return "The peer has no cipher in common with us, or requires a client certificate";
  }
  // How BoringSSL reports the unencrypted alert of a TLS 1.3 client.
  const isClearAlert = side.role === "server" &&
    code.endsWith("BAD_PACKET_LENGTH");
  const alert = isClearAlert
    ? "BAD_CERTIFICATE"
    : /_ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA)$/.exec(code)?.[1];
  if (alert === undefined) return undefined;
  const why = alert === "UNKNOWN_CA"
    ? UNKNOWN_AUTHORITY
    : ownFault(side) ?? guessFrom(alert, side.role);
  return `The peer refused our certificate: ${why}`;
}

function guessFrom(alert: string, role: Role): string {
  if (alert === "CERTIFICATE_EXPIRED") {
    return "by the peer's clock it has expired or is not yet valid";
  }
  return role === "server"
    ? "it may be for another name, or from an unknown authority"
    : "it may be from an unknown authority";
}

function ownFault({ chain, role }: Side): string | undefined {
  try {
    const [longest] = findPaths(chain, new Authorities([], false));
    const code = pathFault(longest, role)?.code;
    return code && REFUSALS[code][0];
  } catch {
    // There is no certificate, or one that we cannot read.
    return undefined;
  }
}
