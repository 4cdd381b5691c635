/**
 * Certificates for tests, made anew in each process so that no private key is
 * committed. Give them to a subprocess in files or arguments.
 *
 * @module
 */
import { createPublicKey, sign } from "node:crypto";
import { der } from "../endpoint/_tls/der.ts";

/** A certificate and its private key in PEM, and what is needed to sign more. */
export interface Issued {
  readonly cert: string;
  readonly key: string;
  readonly name: string;
  readonly privateKey: CryptoKey;
}

/** What to put in a certificate. */
export interface IssueOptions {
  /** Signs it. By default it signs itself. */
  issuer?: Issued;
  /** Makes it an authority. */
  authority?: boolean;
  /** DNS names, IPv4 addresses and `::1`. */
  hosts?: string[];
  /** The one role that it may play. */
  usage?: "server" | "client";
  expired?: boolean;
  /** Makes it valid only from tomorrow. */
  early?: boolean;
  /** Makes it of X.509 version 1, which has no extensions. */
  version1?: boolean;
  /** The kind of its key. Default `"P-256"`. */
  keyKind?: "P-256" | "P-521" | "RSA" | "RSA-1024" | "RSA-PSS";
  /** The hash of its signature. The default is a strong one that suits the key. */
  hash?: "sha1" | "sha224";
  /** Takes this one's key instead of a new one, as in cross-signing. */
  keyOf?: Issued;
  /**
   * More extensions: the OID in hex, and the value in DER. All but key
   * identifiers are critical. One replaces the usual one with its OID, and
   * `null` leaves that out.
   */
  extensions?: Record<string, Uint8Array | null>;
  /** Changes the fields of the body, each in DER, before they are signed. */
  edit?: (fields: Uint8Array[]) => Uint8Array[];
}

const DAY = 24 * 60 * 60 * 1000;
const KEY_IDENTIFIERS = ["551d0e", "551d23"];
const encoder = new TextEncoder();

const sequence = (...parts: Uint8Array[]) => der(0x30, ...parts);
const oid = (hex: string) => der(0x06, Uint8Array.fromHex(hex));
const TRUE = der(0x01, [0xff]);
const SHA512 = sequence(oid("608648016503040203"), der(0x05));
const ECDSA_SHA256 = sequence(oid("2a8648ce3d040302"));
const ECDSA_SHA512 = sequence(oid("2a8648ce3d040304"));
const RSA_SHA512 = sequence(oid("2a864886f70d01010d"), der(0x05));
const PSS_SHA512 = sequence(
  oid("2a864886f70d01010a"),
  sequence(
    der(0xa0, SHA512),
    der(0xa1, sequence(oid("2a864886f70d010108"), SHA512)),
    der(0xa2, der(0x02, [64])),
  ),
);

function integer(bytes: Uint8Array): Uint8Array {
  while (bytes.length > 1 && bytes[0] === 0) bytes = bytes.subarray(1);
  return der(0x02, bytes[0] < 0x80 ? [] : [0], bytes);
}

/** A name of this one attribute, in DER. */
export function commonName(name: string): Uint8Array {
  const attribute = sequence(oid("550403"), der(0x0c, encoder.encode(name)));
  return sequence(der(0x31, attribute));
}

function time(daysFromNow: number): Uint8Array {
  const date = new Date(Date.now() + daysFromNow * DAY).toISOString();
  return der(0x17, encoder.encode(`${date.replace(/\D/g, "").slice(2, 14)}Z`));
}

function altName(host: string): Uint8Array {
  if (host === "::1") return der(0x87, new Uint8Array(15), [1]);
  if (/^[\d.]+$/.test(host)) return der(0x87, host.split(".").map(Number));
  return der(0x82, encoder.encode(host));
}

/** RFC 5280 §4.2.1: basic constraints, key usage, its extension, and names. */
function extensions(options: IssueOptions): Uint8Array {
  const { authority, usage, hosts } = options;
  const list = new Map([
    ["551d13", [TRUE, der(0x04, authority ? sequence(TRUE) : sequence())]],
    ["551d0f", [
      TRUE,
      der(0x04, der(0x03, !authority ? [7, 0x80] : [1, hosts ? 0x86 : 6])),
    ]],
  ]);
  if (usage !== undefined) {
    const purpose = oid(`2b060105050703${usage === "server" ? "01" : "02"}`);
    list.set("551d25", [der(0x04, sequence(purpose))]);
  }
  if (hosts !== undefined) {
    list.set("551d11", [der(0x04, sequence(...hosts.map(altName)))]);
  }
  for (const [id, value] of Object.entries(options.extensions ?? {})) {
    if (value === null) list.delete(id);
    else if (KEY_IDENTIFIERS.includes(id)) list.set(id, [der(0x04, value)]);
    else list.set(id, [TRUE, der(0x04, value)]);
  }
  const all = Array.from(list, ([id, parts]) => sequence(oid(id), ...parts));
  return der(0xa3, sequence(...all));
}

function pem(label: string, bytes: Uint8Array): string {
  const lines = bytes.toBase64().replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

/** The bytes of one certificate in PEM. */
export function derOf(cert: string): Uint8Array {
  return Uint8Array.fromBase64(cert.replace(/-----[^-]+-----/g, ""));
}

/** How a key signs: the name of the algorithm in DER, and the act. */
function signer(key: CryptoKey) {
  const { name, namedCurve } = key.algorithm as EcKeyAlgorithm;
  const [algorithm, hash] = namedCurve === "P-256"
    ? [ECDSA_SHA256, "SHA-256"]
    : [
      { ECDSA: ECDSA_SHA512, "RSA-PSS": PSS_SHA512 }[name] ?? RSA_SHA512,
      "SHA-512",
    ];
  async function sign(body: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
    const how = { name, hash, saltLength: 64 };
    const raw = new Uint8Array(await crypto.subtle.sign(how, key, body));
    if (name !== "ECDSA") return raw;
    const half = raw.length / 2;
    return sequence(integer(raw.slice(0, half)), integer(raw.slice(half)));
  }
  return { algorithm, sign };
}

/** The same for a hash that Web Crypto lacks, or ties to the key. */
function oldSigner(key: string, hash: "sha1" | "sha224") {
  const algorithm = createPublicKey(key).asymmetricKeyType === "ec"
    ? sequence(oid(hash === "sha1" ? "2a8648ce3d0401" : "2a8648ce3d040301"))
    : sequence(oid(`2a864886f70d0101${hash === "sha1" ? "05" : "0e"}`), der(5));
  return { algorithm, sign: (body: Uint8Array) => sign(hash, body, key) };
}

async function newKey(
  kind: IssueOptions["keyKind"] = "P-256",
): Promise<Pick<Issued, "key" | "privateKey">> {
  const { privateKey } = await crypto.subtle.generateKey(
    kind.startsWith("RSA")
      ? {
        name: kind === "RSA-PSS" ? kind : "RSASSA-PKCS1-v1_5",
        hash: "SHA-512",
        modulusLength: kind === "RSA-1024" ? 1024 : 2048,
        publicExponent: Uint8Array.of(1, 0, 1),
      }
      : { name: "ECDSA", namedCurve: kind },
    true,
    ["sign"],
  );
  const pkcs8 = await crypto.subtle.exportKey("pkcs8", privateKey);
  return { key: pem("PRIVATE KEY", new Uint8Array(pkcs8)), privateKey };
}

/** Makes a key and a certificate for it with this common name. */
export async function issue(
  name: string,
  options: IssueOptions = {},
): Promise<Issued> {
  const { key, privateKey } = options.keyOf ?? await newKey(options.keyKind);
  const issuer = options.issuer ?? { name, key, privateKey };
  const { algorithm, sign } = options.hash === undefined
    ? signer(issuer.privateKey)
    : oldSigner(issuer.key, options.hash);
  const fields = [
    ...options.version1 ? [] : [der(0xa0, der(0x02, [2]))],
    integer(crypto.getRandomValues(new Uint8Array(12))),
    algorithm,
    commonName(issuer.name),
    sequence(time(options.early ? 1 : -2), time(options.expired ? -1 : 30)),
    commonName(name),
    createPublicKey(key).export({ type: "spki", format: "der" }),
    ...options.version1 ? [] : [extensions(options)],
  ];
  const body = sequence(...options.edit?.(fields) ?? fields);
  const signature = await sign(body);
  return {
    cert: pem(
      "CERTIFICATE",
      sequence(body, algorithm, der(0x03, [0], signature)),
    ),
    key,
    name,
    privateKey,
  };
}

/** The authority behind `certificates.ca`, for issuing more. */
export const authority: Issued = await issue("Tercel Test CA", {
  authority: true,
});

const stranger = await issue("Foreign Test CA", { authority: true });
const pair = ({ cert, key }: Issued) => ({ cert, key });

/** A private authority with a server and a client, and a foreign one. In PEM. */
export const certificates = {
  ca: authority.cert,
  server: pair(
    await issue("localhost", {
      issuer: authority,
      usage: "server",
      hosts: ["localhost", "127.0.0.1", "::1"],
    }),
  ),
  client: pair(
    await issue("test-client", { issuer: authority, usage: "client" }),
  ),
  foreign: {
    ca: stranger.cert,
    ...pair(
      await issue("foreign-client", { issuer: stranger, usage: "client" }),
    ),
  },
};
