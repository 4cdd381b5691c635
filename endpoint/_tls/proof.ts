/**
 * Proves, once in a process and before the first peer is verified, that the
 * runtime's TLS engine and our checks together take a good chain and refuse
 * forged ones. Those checks rest on undocumented behaviour, and a runtime that
 * changes it must fail closed.
 *
 * The proof makes an authority and an impostor with the same name, and runs
 * real handshakes in memory with chains from each.
 *
 * @module
 */
import type { KeyObject } from "node:crypto";
import { toError } from "../../_internal/async.ts";
import { encodeLatin1 } from "../../_internal/bytes.ts";
import { nodeCrypto } from "../../_runtime/builtins.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { TlsError } from "../errors.ts";
import { memoryPair } from "../memory.ts";
import type { TlsKeyPair } from "../tls_options.ts";
import { Credentials } from "./credentials.ts";
import { der, fromHex, SEQUENCE } from "./der.ts";
import { acceptTls, connectTls } from "./handshake.ts";
import { writePem } from "./pem.ts";
import type { Role } from "./x509.ts";

const HOST = "proof.invalid";

const proofs: { [role in Role]?: Promise<void> } = {};

/**
 * Resolves once it is proved that peers in this role can be verified.
 *
 * @throws {TlsError} With the code `ERR_TLS_VERIFIER_UNSOUND` otherwise.
 */
export function proveVerifier(role: Role): Promise<void> {
  return proofs[role] ??= prove(role).catch((cause) => {
    throw new TlsError(
      `Cannot verify certificates on this version of the runtime: in a self-test, ${
        toError(cause).message
      }`,
      { cause, code: "ERR_TLS_VERIFIER_UNSOUND" },
    );
  });
}

async function prove(role: Role): Promise<void> {
  const root = issue("root", "authority");
  const impostor = issue("root", "authority");
  const middle = issue("middle", "version 1", impostor);
  const good = issue("leaf", "leaf", root);
  const below = issue("leaf", "leaf", middle);
  const barred = issue("barred", "constrained authority", root);
  const beyond = issue("leaf", "leaf", barred);
  const own = { ...good, ca: root.cert, clientAuth: "optional" } as const;
  const verifiers = [new Credentials(own)];
  // With a large `ca`, Deno verifies clients in another way.
  if (IS_DENO && role === "client") verifiers.push(new Credentials(own, 0));
  // Deno's engine by itself takes the second, because of its old intermediate.
  // Only the engine can refuse the third.
  const forgeries = [
    issue("leaf", "leaf", impostor),
    { ...below, cert: below.cert + middle.cert },
    { ...beyond, cert: beyond.cert + barred.cert },
  ];
  for (const verifier of verifiers) {
    const refusal = await judge(role, verifier, good);
    if (refusal !== undefined) {
      throw new Error(`a good chain was refused: ${refusal.message}`);
    }
    for (const forged of forgeries) {
      if (await judge(role, verifier, forged) === undefined) {
        throw new Error("a forged chain was accepted");
      }
    }
  }
}

/** Why the verifier refuses a peer that presents this, if it does. */
async function judge(
  role: Role,
  verifier: Credentials,
  { cert, key }: TlsKeyPair,
): Promise<Error | undefined> {
  const { signal } = new AbortController();
  const ours = { credentials: verifier, alpn: undefined, signal };
  const theirs = { ...ours, credentials: new Credentials({ cert, key }) };
  const [near, far] = memoryPair();
  const results = await Promise.allSettled(
    role === "server"
      ? [connectTls(near, ours, HOST, true), acceptTls(far, theirs, "none")]
      : [
        acceptTls(near, ours, "optional"),
        connectTls(far, theirs, HOST, false),
      ],
  );
  for (const it of results) if (it.status === "fulfilled") it.value.close();
  const [verdict] = results;
  return verdict.status === "rejected" ? toError(verdict.reason) : undefined;
}

interface Issued extends TlsKeyPair {
  readonly name: Uint8Array;
  readonly privateKey: KeyObject;
}

/** A P-256 certificate (RFC 5280 §4.1) that is valid whatever the clock says. */
function issue(
  commonName: string,
  kind: "authority" | "constrained authority" | "leaf" | "version 1",
  issuer?: Issued,
): Issued {
  const { generateKeyPairSync, sign } = nodeCrypto();
  const { privateKey, publicKey } = generateKeyPairSync("ec", {
    namedCurve: "P-256",
  });
  const text = (tag: number, value: string) => der(tag, encodeLatin1(value));
  const attribute = der(
    SEQUENCE,
    fromHex("0603 550403"),
    text(0x0c, commonName),
  );
  const name = der(SEQUENCE, der(0x31, attribute));
  const ecdsaWithSha256 = fromHex("300a 0608 2a8648ce3d040302");
  const extension = (oid: string, value: Uint8Array) =>
    der(SEQUENCE, fromHex(oid), der(0x04, der(SEQUENCE, value)));
  const host = text(0x82, HOST);
  // One alternative name, or critical basic constraints with cA true.
  const extensions = kind === "leaf"
    ? [extension("0603 551d11", host)]
    : [extension("0603 551d13 0101ff", fromHex("0101ff"))];
  if (kind === "constrained authority") {
    // Name constraints that exclude the host.
    extensions.push(extension("0603 551d1e", der(0xa1, der(SEQUENCE, host))));
  }
  const isOld = kind === "version 1";
  const body = der(
    SEQUENCE,
    isOld ? [] : der(0xa0, der(0x02, [2])),
    der(0x02, [1]),
    ecdsaWithSha256,
    issuer?.name ?? name,
    der(SEQUENCE, text(0x17, "700101000000Z"), text(0x18, "99991231235959Z")),
    name,
    publicKey.export({ type: "spki", format: "der" }),
    isOld ? [] : der(0xa3, der(SEQUENCE, ...extensions)),
  );
  const signature = sign("sha256", body, issuer?.privateKey ?? privateKey);
  const whole = der(SEQUENCE, body, ecdsaWithSha256, der(0x03, [0], signature));
  const key = privateKey.export({ type: "pkcs8", format: "pem" }) as string;
  return { cert: writePem("CERTIFICATE", whole), key, name, privateKey };
}
