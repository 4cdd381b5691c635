/**
 * Reads private keys, encrypted or not.
 *
 * @module
 */
import type { KeyObject } from "node:crypto";
import { toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import { nodeCrypto } from "../../_runtime/builtins.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { sequence, toHex } from "./der.ts";
import { type PemBlock, unusable, writePem } from "./pem.ts";

/** A key, parsed and as the engine is given it. */
export interface PrivateKey {
  readonly object: KeyObject;
  /** Unencrypted. */
  readonly pem: string;
}

const PBKDF2 = "2a864886f70d01050c";
/** By object identifier, with the length of the key (RFC 8018 §B.2). */
const CIPHERS: Record<string, readonly [string, number]> = {
  "2a864886f70d0307": ["des-ede3-cbc", 24],
  "608648016503040102": ["aes-128-cbc", 16],
  "60864801650304012a": ["aes-256-cbc", 32],
};
/** By object identifier (RFC 8018 §B.1). */
const DIGESTS: Record<string, string> = {
  "2a864886f70d0207": "sha1",
  "2a864886f70d0209": "sha256",
  "2a864886f70d020b": "sha512",
};

/** Whether a block holds a private key. */
export function isPrivateKey({ label }: PemBlock): boolean {
  return /^(?:RSA |EC |ENCRYPTED )?PRIVATE KEY$/.test(label);
}

/** @throws {TypeError} If the key cannot be read, or the engine cannot use it. */
export function readPrivateKey(
  block: PemBlock,
  passphrase: string | undefined,
  option: string,
): PrivateKey {
  const encrypted = block.label.startsWith("ENCRYPTED") || block.headers !== "";
  if (encrypted && typeof passphrase !== "string") {
    throw unusable(option, "it is encrypted, and needs a passphrase");
  }
  let pem = writePem(block.label, block.bytes, block.headers);
  let object: KeyObject;
  try {
    if (encrypted) pem = decrypt(block, pem, passphrase!);
    object = nodeCrypto().createPrivateKey(pem);
  } catch (cause) {
    const why = encrypted
      ? "the passphrase is wrong, or this runtime lacks the key's cipher"
      : `it is damaged, or of a kind that this runtime lacks (${
        toError(cause).message
      })`;
    throw unusable(option, why, cause);
  }
  if (IS_DENO && !rustlsCanSign(object)) {
    throw unusable(
      option,
      "Deno's TLS signs only with RSA of 2,048 to 8,192 bits, P-256, P-384, P-521 and Ed25519",
    );
  }
  return { object, pem };
}

function decrypt(block: PemBlock, key: string, passphrase: string): string {
  try {
    return nodeCrypto().createPrivateKey({ key, passphrase })
      .export({ type: "pkcs8", format: "pem" }) as string;
  } catch {
    return writePem("PRIVATE KEY", decryptPbes2(block.bytes, passphrase));
  }
}

/**
 * RFC 8018 §6.2. Deno's own decoder lacks Triple DES and SHA-1, which `openssl
 * req` and older tools use by default.
 */
function decryptPbes2(bytes: Uint8Array, passphrase: string): Uint8Array {
  const [algorithm, data] = sequence(bytes);
  const [[kdf, settings], [cipherId, iv]] = sequence(
    sequence(algorithm.whole)[1].whole,
  ).map(({ whole }) => sequence(whole));
  if (toHex(kdf.content) !== PBKDF2) throw new TypeError("It is not PBKDF2");
  const [salt, count, ...optional] = sequence(settings.whole);
  const prf = optional.find(({ tag }) => tag === 0x30);
  const digest = prf ? DIGESTS[toHex(sequence(prf.whole)[0].content)] : "sha1";
  const [cipher, size] = CIPHERS[toHex(cipherId.content)];
  const rounds = parseInt(toHex(count.content), 16);
  const { createDecipheriv, pbkdf2Sync } = nodeCrypto();
  const key = pbkdf2Sync(passphrase, salt.content, rounds, size, digest);
  const decipher = createDecipheriv(cipher, key, iv.content);
  return concat([decipher.update(data.content), decipher.final()]);
}

/** With any other key, Deno accepts the context and fails each handshake. */
function rustlsCanSign(key: KeyObject): boolean {
  const { modulusLength = 0, namedCurve = "" } = key.asymmetricKeyDetails ?? {};
  switch (key.asymmetricKeyType) {
    case "rsa":
      return modulusLength >= 2041 && modulusLength <= 8192;
    case "ec":
      return /^(?:prime256v1|secp384r1|secp521r1|p-?\d+)$/i.test(namedCurve);
    default:
      return key.asymmetricKeyType === "ed25519";
  }
}
