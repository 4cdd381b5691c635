// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { X509Certificate } from "node:crypto";
import { rootCertificates } from "node:tls";
import { certificates, derOf, issue } from "../../_testing/certificates.ts";
import { assertOnlyThrows } from "../../_testing/mutate.ts";
import { der } from "./der.ts";
import { readCertificate, readSubject, voidCertificate } from "./x509.ts";
import { TlsError } from "../errors.ts";

const good = derOf(certificates.server.cert);

Deno.test("every public root reads as the runtime reads it", () => {
  assert(rootCertificates.length > 50);
  for (const root of rootCertificates) {
    const theirs = new X509Certificate(root);
    const read = readCertificate(derOf(root));
    const { altNames, issuer: { der: issuer } } = read;
    assertEquals(read.isAuthority ?? true, theirs.ca || !read.isVersion3);
    assertEquals(Date.parse(read.notAfter), Date.parse(theirs.validTo));
    // The name is right if it says the same in a certificate of its own.
    assertEquals(readSubject(voidCertificate(issuer)).der, issuer);
    const named = theirs.toLegacyObject().issuer;
    const text = new TextDecoder().decode(issuer);
    for (const part of [named.CN ?? named.O].flat()) {
      assert(text.includes(part!), theirs.issuer);
    }
    assertEquals(
      altNames,
      theirs.subjectAltName?.match(/\b(DNS|email|URI):[^,]+/g) ?? [],
    );
  }
});

Deno.test("only version 3 counts as version 3", async () => {
  const second = der(0xa0, der(0x02, [1]));
  const versions = [
    certificates.server,
    await issue("1", { version1: true }),
    await issue("2", { edit: (fields) => fields.with(0, second) }),
  ].map(({ cert }) => readCertificate(derOf(cert)).isVersion3);
  assertEquals(versions, [true, false, false]);
});

Deno.test("what is not one certificate in DER is refused", () => {
  const content = good.subarray(4);
  for (
    const bytes of [
      [...good, 0],
      [0x30, 0x83, 0, ...good.subarray(2)],
      [0x30, 0x80, ...content, 0, 0],
      der(0x30, content, [5, 0]),
      der(0x30, content, [5]),
      der(0x31, content),
      ...Array.from(good, (_, size) => good.subarray(0, size)),
    ]
  ) assertThrows(() => readCertificate(Uint8Array.from(bytes)), TlsError);
});

Deno.test("a mutated certificate is read or refused", async () => {
  const samples = [good, ...rootCertificates.slice(0, 3).map(derOf)];
  await assertOnlyThrows(
    [TlsError],
    samples.map((bytes) => String.fromCharCode(...bytes)),
    (text) => readCertificate(Uint8Array.from(text, (c) => c.charCodeAt(0))),
  );
  // Most of those edits change the size, and so stop at the outermost length.
  for (let at = 0; at < good.length; at++) {
    for (const byte of [0, 1, 0x30, 0x7f, 0x80, 0x81, 0x82, 0x87, 0xff]) {
      try {
        readCertificate(good.with(at, byte));
      } catch (error) {
        assert(error instanceof TlsError, `${byte} at ${at}: ${error}`);
      }
    }
  }
});
