/**
 * Asks Deno's TLS engine what it makes of a chain, by playing the peer
 * of a handshake in memory. That takes no cryptography: TLS 1.2 sends
 * certificates in the clear, and our signature is meant to be wrong.
 *
 * @module
 */
import type { SecureContext, TLSSocket } from "node:tls";
import { ignore } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { nodeStream, nodeTls } from "../../_runtime/builtins.ts";
import { fromHex as hex } from "./der.ts";
import { LONGEST_RECORD } from "./records.ts";

/** What the published types leave out of a socket. */
export interface EngineSocket extends TLSSocket {
  readonly servername: string | null;
  readonly _rejectUnauthorized?: boolean;
  readonly ssl: {
    /** What is wrong with the peer's chain: a code on Deno, else an error. */
    verifyError(): string | { code?: string; message?: string } | null;
    /** The options of the socket's context. Only Deno has them. */
    _secureContext?: {
      context: { ca?: string | string[]; useDefaultCA?: boolean };
    };
    /** All that the peer sent, unparsed. Only Deno has it. */
    getPeerCertificateChain?(): { certificates: Uint8Array[] } | null;
  };
}

/** OpenSSL's words for the faults that Node and Bun have no code for. */
const UNNAMED = [
  ["subtree violation", "NAME_CONSTRAINT_VIOLATION"],
  ["unhandled critical extension", "UNHANDLED_CRITICAL_EXTENSION"],
  ["CA certificate key too weak", "CA_KEY_TOO_SMALL"],
  ["digest algorithm too weak", "CA_MD_TOO_WEAK"],
  ["does not include certificate signing", "INVALID_CA"],
];

/** The code of what the engine found wrong with the peer's chain, or `""`. */
export function chainFault(ssl: EngineSocket["ssl"]): string {
  const fault = ssl.verifyError() ?? "";
  if (typeof fault === "string") return fault;
  const named = UNNAMED.find(([words]) => fault.message?.includes(words));
  return named?.[1] ?? fault.code ?? "CERT_REJECTED";
}

/** The engine took the chain, and then refused the wrong signature. */
export const SOUND = "SOUND";

/** How the engine reports a wrong signature. */
const BAD_SIGNATURE = "UNABLE_TO_VERIFY_LEAF_SIGNATURE";

/** RFC 5246 §4.3: the parts, behind their length in `width` bytes. */
function vector(width: number, ...parts: Uint8Array[]): Uint8Array {
  const body = concat(parts);
  const length = [body.length >> 16, body.length >> 8, body.length];
  return concat([Uint8Array.from(length.slice(-width)), body]);
}

/** RFC 5246 §7.4. */
function message(type: number, ...parts: Uint8Array[]): Uint8Array {
  return concat([Uint8Array.of(type), vector(3, ...parts)]);
}

/** TLS 1.2, a random of zeros, and no session. */
const HELLO = hex(`0303 ${"00".repeat(32)} 00`);
/** The base point of X25519. */
const KEY_SHARE = vector(1, hex("09".padEnd(64, "0")));
/** ECDSA with SHA-256, and empty. */
const WRONG_SIGNATURE = hex("0403 0000");
/** Ends a handshake that has got past the signature. */
const FATAL_ALERT = hex("15 0303 0002 02 28");

/** The messages that come before and after a peer's Certificate. */
const SCRIPTS = {
  server: {
    // ServerHello: ECDHE-ECDSA-AES128-GCM-SHA256, no compression.
    before: [message(2, HELLO, hex("c02b 00"))],
    // ServerKeyExchange on X25519, and ServerHelloDone.
    after: [
      message(12, hex("03 001d"), KEY_SHARE, WRONG_SIGNATURE),
      message(14),
    ],
  },
  client: {
    // ClientHello, with suites and signature schemes for any key of ours.
    before: [message(
      1,
      HELLO,
      hex("0004 c02b c02f 01 00"),
      vector(
        2,
        hex("000a 0004 0002 001d"),
        hex("000b 0002 01 00"),
        hex("000d 000c 000a 0403 0503 0603 0807 0804"),
      ),
    )],
    // ClientKeyExchange and CertificateVerify.
    after: [message(16, KEY_SHARE), message(15, WRONG_SIGNATURE)],
  },
};

/**
 * Presents `chain` as a peer in this role to an engine with `secureContext`,
 * which must allow TLS 1.2. Gives {@linkcode SOUND} or a code for the fault.
 */
export async function replay(
  role: "server" | "client",
  chain: readonly Uint8Array[],
  secureContext: SecureContext,
): Promise<string> {
  const { Duplex } = nodeStream();
  const { connect, TLSSocket } = nodeTls();
  const wire = new Duplex({ read: ignore, write: (_, __, done) => done() });
  wire.on("error", ignore);
  const options = { secureContext, rejectUnauthorized: true };
  const socket = role === "server"
    ? connect({ ...options, socket: wire, servername: "replay.invalid" })
    : new TLSSocket(wire, { ...options, isServer: true, requestCert: true });
  const { ssl } = socket as EngineSocket;
  let ending: string | undefined;
  const onError = ({ code }: { code?: string }) => ending ??= code;
  socket.on("error", onError).on("_tlsError", onError);
  try {
    // The engine starts on the next tick, and reports on the one after its input.
    await nextTurn();
    wire.emit("data", flight(role, chain));
    const fault = chainFault(ssl);
    await nextTurn();
    return fault || (ending === BAD_SIGNATURE ? SOUND : "CERT_REJECTED");
  } finally {
    socket.destroy();
  }
}

function flight(
  role: keyof typeof SCRIPTS,
  chain: readonly Uint8Array[],
): Uint8Array {
  const { before, after } = SCRIPTS[role];
  const list = vector(3, ...chain.map((each) => vector(3, each)));
  const records: Uint8Array[] = [];
  for (const bytes of [...before, message(11, list), ...after]) {
    for (let at = 0; at < bytes.length; at += LONGEST_RECORD) {
      const fragment = bytes.subarray(at, at + LONGEST_RECORD);
      records.push(hex("16 0303"), vector(2, fragment));
    }
  }
  return concat([...records, FATAL_ALERT]);
}
