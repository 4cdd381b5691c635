/**
 * The signed form, `v1.<payload>.<signature>`. Pages hold it for as long as a
 * tab stays open, so a change to it needs a new version.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { workerGroup } from "../pubsub/internal.ts";
import { LiveError } from "./errors.ts";

const VERSION = "v1";
/** Keeps these signatures apart from others that are made with the same secret. */
const PURPOSE = "tercel-live.";
const FORM = /^v1\.([\w-]+)\.([\w-]{43})$/;
const HMAC = { name: "HMAC", hash: "SHA-256" };
/** The hash's size, below which RFC 2104 §3 discourages a key. */
const MIN_SECRET_SIZE = 32;

const encoder = new TextEncoder();

export class Signer {
  readonly #keys: Promise<CryptoKey[]>;

  /** The first secret signs, and each verifies. */
  constructor(secrets: readonly (string | Uint8Array)[]) {
    if (secrets.length === 0) throw badSecret();
    this.#keys = Promise.all(
      withFirstWorkers(secrets.map(toKeyBytes)).map((bytes) =>
        crypto.subtle.importKey("raw", bytes, HMAC, false, ["sign", "verify"])
      ),
    );
  }

  async sign(payload: string): Promise<string> {
    const text = `${VERSION}.${Buffer.from(payload).toString("base64url")}`;
    const [key] = await this.#keys;
    const signature = await crypto.subtle.sign(HMAC, key, covered(text));
    return `${text}.${Buffer.from(signature).toString("base64url")}`;
  }

  /** Gives the payload, of which nothing is decoded before it is verified. */
  async verify(signed: string): Promise<string> {
    const version = /^v\d{1,4}(?=\.)/.exec(signed)?.[0] ?? VERSION;
    if (version !== VERSION) {
      const message = `Cannot resolve view: it is signed in format ${version}`;
      throw new LiveError("version", message);
    }
    const [, payload, encoded] = FORM.exec(signed) ?? [];
    const signature = Buffer.from(encoded ?? "", "base64url");
    // The last character has unused bits, so accept only the canonical spelling.
    if (signature.toString("base64url") === encoded) {
      const bytes = covered(`${VERSION}.${payload}`);
      for (const key of await this.#keys) {
        if (await crypto.subtle.verify(HMAC, key, signature, bytes)) {
          return Buffer.from(payload, "base64url").toString();
        }
      }
    }
    const message = "Cannot resolve view: its signature is not valid";
    throw new LiveError("signature", message);
  }
}

/** How many signers this process has made. */
let signers = 0;

/**
 * Each worker of the command loads the application anew, and so makes a random
 * secret anew. A page's socket may reach any worker, so all take the secret that
 * the first one signs with, in the signer that it made at the same point.
 */
function withFirstWorkers(
  keys: Uint8Array<ArrayBuffer>[],
): Uint8Array<ArrayBuffer>[] {
  const own = Buffer.from(keys[0]).toString("base64url");
  const first = workerGroup()?.firstValue(`live secret ${signers++}`, own) ??
    own;
  return first === own ? keys : [Buffer.from(first, "base64url"), ...keys];
}

function covered(text: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(PURPOSE + text);
}

function toKeyBytes(secret: string | Uint8Array): Uint8Array<ArrayBuffer> {
  const bytes = typeof secret === "string" ? encoder.encode(secret) : secret;
  if (bytes instanceof Uint8Array && bytes.length >= MIN_SECRET_SIZE) {
    return new Uint8Array(bytes);
  }
  throw badSecret();
}

function badSecret(): TypeError {
  return new TypeError(
    `Cannot use the secret: it is missing, or shorter than ${MIN_SECRET_SIZE} bytes`,
  );
}
