/**
 * A TLS 1.3 peer that sends any bytes as its certificates and signs with any
 * P-256 key, which no real one would. It goes no further than its handshake.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import * as crypto from "node:crypto";
import type { Connection } from "../endpoint/mod.ts";

/** What the mock presents. */
export interface Presented {
  readonly chain: readonly Uint8Array[];
  /** In PEM. */
  readonly key: string;
}

type Part = Uint8Array | number[] | string;

const join = (...parts: Part[]) =>
  Buffer.concat(parts.map((part) => Buffer.from(part as string)));
const hex = (text: string) => Buffer.from(text.replaceAll(" ", ""), "hex");
const hash = (...parts: Part[]) =>
  crypto.createHash("sha256").update(join(...parts)).digest();
const mac = (key: Uint8Array, data: Uint8Array) =>
  crypto.createHmac("sha256", key).update(data).digest();
const message = (type: number, ...parts: Part[]) =>
  join([type], sized(3, ...parts));
const record = (type: number, body: Part) => join([type, 3, 3], sized(2, body));

function sized(width: number, ...parts: Part[]): Buffer {
  const bytes = join(new Uint8Array(width), ...parts);
  bytes.writeUIntBE(bytes.length - width, 0, width);
  return bytes;
}

/** RFC 8446 §7.1. */
function expand(secret: Buffer, label: string, context: Part, size: number) {
  const info = join([0, size], sized(1, `tls13 ${label}`), sized(1, context));
  return mac(secret, join(info, [1])).subarray(0, size);
}

function keyExchange() {
  const { publicKey, privateKey } = crypto.generateKeyPairSync("x25519");
  const spki = publicKey.export({ type: "spki", format: "der" });
  return {
    share: join(hex("001d 0020"), spki.subarray(12)),
    /** A side's handshake secret, from the other's hello and the two hellos. */
    secret(side: "c" | "s", theirs: Buffer, hellos: Buffer): Buffer {
      const at = theirs.lastIndexOf(hex("001d 0020")) + 4;
      const key = join(spki.subarray(0, 12), theirs.subarray(at, at + 32));
      const shared = crypto.diffieHellman({
        privateKey,
        publicKey: crypto.createPublicKey({ key, type: "spki", format: "der" }),
      });
      const zeros = new Uint8Array(32);
      const salt = expand(mac(zeros, zeros), "derived", hash(), 32);
      return expand(mac(salt, shared), `${side} hs traffic`, hash(hellos), 32);
    },
  };
}

/** The cipher's name, key and nonce for a side's record of this number. */
function protection(secret: Buffer, count: number) {
  const nonce = expand(secret, "iv", [], 12);
  nonce[11] ^= count;
  return ["aes-128-gcm", expand(secret, "key", [], 16), nonce] as const;
}

function encrypt(secret: Buffer, messages: Buffer): Buffer {
  const records: Buffer[] = [];
  for (let at = 0; at < messages.length; at += 16000) {
    const text = join(messages.subarray(at, at + 16000), [22]);
    const size = text.length + 16;
    const head = join([23, 3, 3, size >> 8, size & 0xff]);
    const cipher = crypto.createCipheriv(...protection(secret, records.length));
    cipher.setAAD(head);
    const body = join(cipher.update(text), cipher.final());
    records.push(join(head, body, cipher.getAuthTag()));
  }
  return join(...records);
}

/** Certificate, CertificateVerify and Finished (RFC 8446 §4.4). */
function authenticate(
  role: "client" | "server",
  { chain, key }: Presented,
  secret: Buffer,
  before: Buffer,
): Buffer {
  const entries = chain.map((each) => join(sized(3, each), [0, 0]));
  let own = message(11, [0], sized(3, ...entries));
  const label = `${" ".repeat(64)}TLS 1.3, ${role} CertificateVerify\0`;
  const signature = crypto.sign("sha256", join(label, hash(before, own)), key);
  own = join(own, message(15, [4, 3], sized(2, signature)));
  const proof = mac(expand(secret, "finished", [], 32), hash(before, own));
  return join(own, message(20, proof));
}

/** Gives a function that reads the next record but for ChangeCipherSpec. */
function recordReader(connection: Connection): () => Promise<Buffer> {
  let held = join();
  return async function next(): Promise<Buffer> {
    while (held.length < 5 || held.length < 5 + held.readUInt16BE(3)) {
      const bytes = await connection.read();
      if (bytes === null) throw new Error("The peer left the handshake");
      held = join(held, bytes);
    }
    const whole = held.subarray(0, 5 + held.readUInt16BE(3));
    held = held.subarray(whole.length);
    return whole[0] === 20 ? next() : whole;
  };
}

/** Answers a client's hello. */
export async function mockServer(
  connection: Connection,
  presented: Presented,
): Promise<void> {
  const theirs = (await recordReader(connection)()).subarray(5);
  const exchange = keyExchange();
  const hello = message(
    2,
    [3, 3],
    crypto.randomBytes(32),
    theirs.subarray(38, 39 + theirs[38]),
    hex("1301 00"),
    sized(2, hex("002b 0002 0304 0033"), sized(2, exchange.share)),
  );
  const secret = exchange.secret("s", theirs, join(theirs, hello));
  const extensions = message(8, [0, 0]);
  const before = join(theirs, hello, extensions);
  const rest = authenticate("server", presented, secret, before);
  await connection.write(
    join(record(22, hello), encrypt(secret, join(extensions, rest))),
  );
}

/** Calls a server that asks for a certificate. */
export async function mockClient(
  connection: Connection,
  presented: Presented,
): Promise<void> {
  const exchange = keyExchange();
  const hello = message(
    1,
    [3, 3],
    crypto.randomBytes(32),
    hex("00 0002 1301 01 00"),
    sized(
      2,
      hex("002b 0003 02 0304 000a 0004 0002 001d 000d 0004 0002 0403 0033"),
      sized(2, sized(2, exchange.share)),
    ),
  );
  await connection.write(record(22, hello));
  const next = recordReader(connection);
  const theirs = (await next()).subarray(5);
  const hellos = join(hello, theirs);
  const reading = exchange.secret("s", theirs, hellos);
  let seen = hellos;
  // Up to the server's Finished.
  for (let n = 0; !seen.subarray(-36, -32).equals(hex("14 000020")); n++) {
    const whole = await next();
    const cipher = crypto.createDecipheriv(...protection(reading, n));
    cipher.setAAD(whole.subarray(0, 5)).setAuthTag(whole.subarray(-16));
    const text = join(cipher.update(whole.subarray(5, -16)), cipher.final());
    seen = join(seen, text.subarray(0, -1));
  }
  const secret = exchange.secret("c", theirs, hellos);
  await connection.write(
    encrypt(secret, authenticate("client", presented, secret, seen)),
  );
}
