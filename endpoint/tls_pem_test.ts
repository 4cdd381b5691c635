// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import * as crypto from "node:crypto";
import { IS_DENO } from "../_runtime/host.ts";
import {
  authority,
  certificates,
  derOf,
  issue,
} from "../_testing/certificates.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { info, meet } from "../_testing/tls_meeting.ts";
import { der, fromHex } from "./_tls/der.ts";
import { writePem } from "./_tls/pem.ts";
import { tcp, tls } from "./mod.ts";

const { ca, foreign } = certificates;
const anyPort = tcp("127.0.0.1", 0);
const middle = await issue("Middle", { issuer: authority, authority: true });
const leaf = await issue("leaf", { issuer: middle, hosts: ["127.0.0.1"] });
const cert = leaf.cert + middle.cert;
const { key } = leaf;

/** Uses the same credentials on both sides, so that each verifies the other. */
async function assertWorks(options) {
  const met = await meet({ ca, ...options, clientAuth: "required" }, {
    ca,
    ...options,
  });
  for (const side of [met.server, met.client]) {
    assertEquals(info(side).peerCertificate.subject.CN, "leaf");
  }
}

const SAVED = {
  "a byte-order mark on each file": (text) =>
    text.replaceAll("-----BEGIN", "\ufeff$&"),
  "CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "CR alone": (text) => text.replaceAll("\n", "\r"),
  "blank lines": (text) => text.replaceAll("\n", "\n\n"),
  "indented lines": (text) => text.replace(/^/gm, " \t"),
  "one line": (text) => text.replaceAll("\n", " "),
  "escaped line ends": (text) => text.replaceAll("\n", "\\n"),
  "text around the blocks": (text) =>
    `${
      text.replaceAll("-----BEGIN", "Bag Attributes\n  name: é\n------\n$&")
    }-----\nThe end`,
  "no line end between blocks": (text) => text.replaceAll("-\n-", "--").trim(),
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le").toString(),
  "bytes in place of text": (text) => Buffer.from(text),
};

for (const [how, save] of Object.entries(SAVED)) {
  Deno.test(`PEM with ${how} works as cert, key and ca`, () =>
    assertWorks({
      cert: save(cert),
      key: save(key),
      ca: save(foreign.ca + ca),
    }));
}

Deno.test("key and chain may be one file, in any order", async () => {
  const parameters = writePem("EC PARAMETERS", fromHex("06082a8648ce3d030107"));
  for (
    const both of [
      cert + key,
      parameters + key + cert,
      middle.cert + key + leaf.cert,
    ]
  ) {
    await assertWorks({ cert: both, key: both, ca: key + ca });
    await assertWorks({ cert: both });
  }
});

Deno.test("a chain cut anywhere inside a block is refused, and the old one stays", async () => {
  const endpoint = tls(anyPort, { cert, key });
  for (let end = 1; end < cert.length - 1; end++) {
    if (end === leaf.cert.length || end === leaf.cert.length - 1) continue;
    assertThrows(
      () => endpoint.update({ cert: cert.slice(0, end) }),
      TypeError,
      "Cannot use cert",
    );
  }
  assertEquals(
    info((await meet(endpoint, { ca })).client).peerCertificate.subject.CN,
    "leaf",
  );
});

Deno.test("what cannot work is refused at once, with the option and the cause", () => {
  const cut = (text) => text.slice(0, -60);
  for (
    const [options, text] of [
      [{ cert: "./server.pem", key }, "cert: it looks like a path"],
      [{ cert, key: "/etc/ssl/key" }, "key: it looks like a path"],
      [{ ca: new URL("file:///ca.pem") }, "ca: it looks like a path"],
      [{ ca: Promise.resolve(ca) }, "await"],
      [{ ca: 7 }, "not text"],
      [{ cert: "", key }, "cert: it is empty"],
      [{ ca: btoa(ca) }, "base64"],
      [{ ca: derOf(ca) }, "DER"],
      [
        { cert: key, key: cert },
        "not a certificate: it holds only PRIVATE KEY",
      ],
      [{ cert, key: cert }, "not a private key: it holds only CERTIFICATE"],
      [{ cert, key: cut(key) }, "key: block 1 (PRIVATE KEY) is cut short"],
      [{ ca: cut(foreign.ca) + ca }, "ca: block 1 (CERTIFICATE) is cut short"],
      [{ ca: foreign.ca.slice(40) + ca }, "no BEGIN line"],
      [{ ca: ca.replace(/\n./, "\n*") }, "not base64"],
      [{
        cert: leaf.cert + writePem("CERTIFICATE", derOf(ca).slice(0, 99)),
        key,
      }, "certificate 2 is damaged"],
      [
        { cert, key: writePem("PRIVATE KEY", fromHex("3000")) },
        "key: it is damaged",
      ],
      [{ certificates: [{ cert, key: foreign.key }] }, "certificates[0].key"],
      [{ certificates: { cert, key } }, "array"],
    ]
  ) {
    const { message } = assertThrows(
      () => tls(anyPort, options),
      TypeError,
      text,
    );
    assert(!message.includes(key.split("\n")[2]));
  }
});

Deno.test("a key that Deno cannot sign with is refused at once", {
  ignore: !IS_DENO,
}, async () => {
  for (
    const [kind, options] of [["rsa", { modulusLength: 1024 }], ["ec", {
      namedCurve: "secp256k1",
    }]]
  ) {
    const { publicKey, privateKey } = crypto.generateKeyPairSync(kind, options);
    const spki = publicKey.export({ type: "spki", format: "der" });
    const { cert } = await issue("weak", { edit: (all) => all.with(6, spki) });
    const key = privateKey.export({ type: "pkcs8", format: "pem" });
    assertThrows(
      () => tls(anyPort, { cert, key }),
      TypeError,
      "signs only with",
    );
  }
});

/** PBES2 with Triple DES and SHA-1 (RFC 8018), as older tools write it. */
function encryptTheOldWay(passphrase) {
  const [salt, iv] = [crypto.randomBytes(8), crypto.randomBytes(8)];
  const secret = crypto.pbkdf2Sync(passphrase, salt, 2048, 24, "sha1");
  const cipher = crypto.createCipheriv("des-ede3-cbc", secret, iv);
  const data = Buffer.concat([cipher.update(derOf(key)), cipher.final()]);
  const named = (oid, value) => der(0x30, der(6, fromHex(oid)), value);
  const settings = der(
    0x30,
    named("2a864886f70d01050c", der(0x30, der(4, salt), der(2, [8, 0]))),
    named("2a864886f70d0307", der(4, iv)),
  );
  return writePem(
    "ENCRYPTED PRIVATE KEY",
    der(0x30, named("2a864886f70d01050d", settings), der(4, data)),
  );
}

Deno.test("an encrypted key takes a passphrase, or says that it needs one", async () => {
  const passphrase = "open sesame";
  const exported = (type) =>
    crypto.createPrivateKey(key).export({
      type,
      format: "pem",
      cipher: "aes-256-cbc",
      passphrase,
    });
  for (
    const key of [
      exported("pkcs8"),
      exported("sec1"),
      encryptTheOldWay(passphrase),
    ]
  ) {
    await assertWorks({ cert, key: SAVED.CRLF(key), passphrase });
    await assertWorks({ certificates: [{ cert, key }], passphrase });
    tls(anyPort, { cert, key, passphrase }).update({ cert, key });
    assertThrows(
      () => tls(anyPort, { cert, key }),
      TypeError,
      "needs a passphrase",
    );
    assertThrows(
      () => tls(anyPort, { cert, key, passphrase: "no" }),
      TypeError,
      "passphrase is wrong",
    );
  }
});

Deno.test("a large ca for clients works, and is as strict as a small one", async () => {
  const padding = { "2a0304": der(4, new Uint8Array(20_000)) };
  const others = await Promise.all(
    [1, 2, 3, 4, 5].map((n) =>
      issue(`CA ${n}`, { authority: true, extensions: padding })
    ),
  );
  const serving = {
    ...certificates.server,
    ca: [...others.map(({ cert }) => cert), ca],
    clientAuth: "optional",
  };
  const seen = async ({ cert, key } = {}) => {
    const { server } = await meet(serving, { ca, cert, key });
    return server.code ?? server.peerCertificate?.subject.CN;
  };
  assertEquals(await seen({ cert, key }), "leaf");
  assertEquals(await seen(), undefined);
  assertEquals(
    await seen(await issue("old", { issuer: authority, expired: true })),
    "CERT_HAS_EXPIRED",
  );
  assertEquals(await seen(certificates.server), "INVALID_PURPOSE");
  const namesake = await issue(authority.name, { authority: true });
  for (const stranger of [foreign, await issue("x", { issuer: namesake })]) {
    assert(/SIGNATURE|ISSUER/.test(await seen(stranger)));
  }
});

Deno.test("more names of authorities than a handshake holds work, or are refused at once", async () => {
  const many = await Promise.all(
    [..."abcdefg"].map((it) => issue(it.repeat(10_000), { authority: true })),
  );
  const serving = {
    cert,
    key,
    ca: [ca, ...many.map((it) => it.cert)],
    clientAuth: "required",
  };
  if (IS_DENO) await assertWorks(serving);
  else assertThrows(() => tls(anyPort, serving), TypeError, "do not fit");
});

Deno.test("other libraries' names for options are refused with ours", () => {
  for (
    const [options, text] of [
      [{ certFile: "a.pem", keyFile: "a.key" }, "use cert"],
      [{ caCerts: [ca] }, "use ca"],
      [
        { cert, key, ca, requestCert: true, rejectUnauthorized: true },
        "use clientAuth",
      ],
      [{ rejectUnauthorized: false }, "use verify"],
      [{ cert, key, ca, client_auth: "required" }, "use clientAuth"],
      [{ servername: "a.test" }, "use serverName"],
      [{ crl: "" }, "revocation"],
      [cert, "must be an object"],
    ]
  ) {
    assertThrows(() => tls(anyPort, options), TypeError, text);
    assertThrows(() => tls(anyPort).update(options), TypeError, text);
  }
  tls(anyPort, { rejectUnauthorized: true, requestCert: false, colour: "red" });
});

Deno.test("mutated PEM is read or refused", async () => {
  await assertOnlyThrows(
    [TypeError],
    [cert + key, encryptTheOldWay("a") + cert],
    (text) => tls(anyPort, { cert: text, ca: text, passphrase: "a" }),
    200,
  );
});
