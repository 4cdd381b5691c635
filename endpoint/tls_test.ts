// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { X509Certificate } from "node:crypto";
import { IS_DENO } from "../_runtime/host.ts";
import { authority, certificates, issue } from "../_testing/certificates.ts";
import {
  accepted,
  portOf,
  readText,
  writeText,
} from "../_testing/endpoints.ts";
import { info, meet } from "../_testing/tls_meeting.ts";
import {
  memory,
  tcp,
  tls,
  TlsError,
  type TlsInfo,
  toConnection,
} from "./mod.ts";

const { ca, client, foreign, server } = certificates;
const anyPort = tcp("127.0.0.1", 0);

function refusal(result: TlsInfo | Error): string | undefined {
  assertInstanceOf(result, TlsError);
  return result.code;
}

const nameOf = (result: TlsInfo | Error) =>
  info(result).peerCertificate?.subject.CN;
const site = (host: string, issuer = authority) =>
  issue(host, { issuer, hosts: [host] });

Deno.test("both sides learn what the handshake settled", async () => {
  const met = await meet(
    { ...server, alpn: ["h2", "http/1.1"] },
    { ca, alpn: ["http/1.1", "h2"], serverName: "localhost" },
  );
  const shared = { alpn: "h2", serverName: "localhost", version: "TLSv1.3" };
  const certificate = new X509Certificate(server.cert);
  assertEquals(met.server, { ...shared, peerCertificate: undefined });
  assertEquals(met.client, {
    ...shared,
    peerCertificate: {
      subject: { CN: "localhost" },
      issuer: { CN: "Tercel Test CA" },
      altNames: ["DNS:localhost", "IP Address:127.0.0.1", "IP Address:::1"],
      fingerprint: certificate.fingerprint256,
      raw: new Uint8Array(certificate.raw),
    },
  });
});

Deno.test("an address is verified, and not sent as a name", async () => {
  const met = await meet(server, { ca });
  assertEquals(info(met.server).serverName, undefined);
  assertEquals(info(met.client).alpn, undefined);
  const other = await meet(await site("localhost"), { ca });
  assertEquals(refusal(other.client), "ERR_TLS_CERT_ALTNAME_INVALID");
});

Deno.test("with no protocol in common the client is told why", async () => {
  const met = await meet({ ...server, alpn: ["h2"] }, { ca, alpn: ["imap"] });
  assertInstanceOf(met.server, TlsError);
  assert(/application.?protocol/i.test(`${met.client}`), `${met.client}`);
});

Deno.test("a client refuses a server that it cannot verify", async () => {
  const unknown = IS_DENO
    ? "UNABLE_TO_VERIFY_LEAF_SIGNATURE"
    : "UNABLE_TO_GET_ISSUER_CERT_LOCALLY";
  const hosts = ["127.0.0.1"];
  const expired = await issue("old", {
    issuer: authority,
    hosts,
    expired: true,
  });
  for (
    const [serving, calling, code] of [
      [server, {}, unknown],
      [server, { ca: foreign.ca }, unknown],
      [server, { ca, serverName: "a.test" }, "ERR_TLS_CERT_ALTNAME_INVALID"],
    ] as const
  ) assertEquals(refusal((await meet(serving, calling)).client), code);
  assertInstanceOf((await meet(expired, { ca })).client, TlsError);
});

Deno.test("an issuer's name alone earns no trust", async () => {
  const namesake = await issue(authority.name, { authority: true });
  const old = await issue("Old CA", { issuer: namesake, version1: true });
  const below = await site("localhost", old);
  for (
    const serving of [
      await site("localhost", namesake),
      await issue("localhost", { issuer: namesake, version1: true }),
      { cert: below.cert + old.cert, key: below.key },
    ]
  ) {
    const met = await meet(serving, { ca, serverName: "localhost" });
    assertInstanceOf(met.client, TlsError);
  }
});

Deno.test("verify: false takes any server, and vouches for none", async () => {
  const met = await meet(await site("a.test"), { verify: false });
  assertEquals(info(met.client).peerCertificate, undefined);
});

Deno.test("chains through an intermediate verify in both roles", async () => {
  const middle = await issue("Middle", { issuer: authority, authority: true });
  const leaf = await site("127.0.0.1", middle);
  const both = {
    cert: leaf.cert + middle.cert,
    key: leaf.key,
    ca: [foreign.ca, ca],
  };
  const met = await meet({ ...both, clientAuth: "required" }, both);
  assertEquals([nameOf(met.server), nameOf(met.client)], [
    "127.0.0.1",
    "127.0.0.1",
  ]);
});

Deno.test("an authority may sign with RSA-PSS or P-521", async () => {
  for (const keyKind of ["RSA-PSS", "P-521"] as const) {
    const root = await issue(keyKind, { authority: true, keyKind });
    const met = await meet(await site("127.0.0.1", root), { ca: root.cert });
    assertEquals(info(met.client).peerCertificate?.issuer.CN, keyKind);
  }
});

Deno.test("a self-signed certificate can be its own authority", async () => {
  const own = await issue("own", { authority: true, hosts: ["127.0.0.1"] });
  assertEquals(nameOf((await meet(own, { ca: own.cert })).client), "own");
});

Deno.test("a server picks its certificate by the name asked for", async () => {
  const serving = {
    ...server,
    alpn: ["h2"],
    certificates: [await site("*.b.test"), await site("a.b.test")],
  };
  for (
    const [serverName, expected] of [
      ["A.b.test", "a.b.test"],
      ["z.b.test", "*.b.test"],
      ["localhost", "localhost"],
      [undefined, "localhost"],
    ]
  ) {
    const met = await meet(serving, { ca, serverName, alpn: ["h2"] });
    assertEquals([nameOf(met.client), info(met.client).alpn], [expected, "h2"]);
  }
});

Deno.test("a long ClientHello gets through to the choice by name", async () => {
  // BoringSSL takes a hello of at most 16 KiB.
  const alpn = Array.from(
    { length: "Bun" in globalThis ? 70 : 100 },
    (_, i) => `${i}`.padEnd(200, "x"),
  );
  const serving = { ...server, certificates: [await site("a.test")] };
  const met = await meet(serving, { ca, alpn, serverName: "a.test" });
  assertEquals(nameOf(met.client), "a.test");
});

for (const certificates of [[], [await site("a.test")]]) {
  const mode = certificates.length > 0 ? "with SNI" : "without SNI";
  const foreigner = { cert: foreign.cert, key: foreign.key };

  Deno.test(`a required client certificate must be ours, ${mode}`, async () => {
    const serving = {
      ...server,
      certificates,
      ca,
      clientAuth: "required",
    } as const;
    assertEquals(
      nameOf((await meet(serving, { ca, ...client })).server),
      "test-client",
    );
    const expired = await issue("old", { issuer: authority, expired: true });
    for (const presented of [{}, foreigner, expired, server]) {
      const met = await meet(serving, { ca, ...presented });
      assertInstanceOf(met.server, TlsError);
      assertInstanceOf(met.client, Error);
    }
  });

  Deno.test(`an optional one may be missing but not foreign, ${mode}`, async () => {
    const serving = {
      ...server,
      certificates,
      ca,
      clientAuth: "optional",
    } as const;
    assertEquals(
      nameOf((await meet(serving, { ca, ...client })).server),
      "test-client",
    );
    assertEquals(nameOf((await meet(serving, { ca })).server), undefined);
    assertInstanceOf(
      (await meet(serving, { ca, ...foreigner })).server,
      TlsError,
    );
  });
}

Deno.test("a session from one listener is no pass for another", async () => {
  const options = { ...server, clientAuth: "required" } as const;
  await using theirs = await tls(anyPort, { ...options, ca: foreign.ca })
    .bind();
  const failure = Promise.withResolvers<Error>();
  await using ours = await tls(anyPort, { ...options, ca })
    .bind({ onError: failure.resolve });
  // One client configuration, so that it offers the first session again.
  using http = Deno.createHttpClient({
    caCerts: [ca],
    cert: foreign.cert,
    key: foreign.key,
  });
  const get = (port: number) =>
    fetch(`https://127.0.0.1:${port}`, { client: http });
  const first = get(portOf(theirs));
  await using connection = await accepted(theirs);
  await connection.read();
  await writeText(connection, "HTTP/1.1 204 \r\nconnection: close\r\n\r\n");
  assertEquals((await first).status, 204);

  const second = assertRejects(
    () => get(portOf(ours)),
    IS_DENO ? TypeError : Error,
  );
  assertInstanceOf(
    await Promise.race([failure.promise, ours.accept()]),
    TlsError,
  );
  await second;
});

Deno.test("update changes later handshakes and spares open connections", async () => {
  const place = memory();
  const endpoint = tls(place, server);
  await using listener = await endpoint.bind();
  const open = () =>
    Promise.all([tls(place, { ca }).connect(), accepted(listener)]);
  const before = await open();
  endpoint.update(
    await issue("renewed", { issuer: authority, hosts: ["localhost"] }),
  );
  assertThrows(() => endpoint.update({ key: client.key }), TypeError, "belong");
  const after = await open();
  assertEquals([nameOf(before[0].tls!), nameOf(after[0].tls!)], [
    "localhost",
    "renewed",
  ]);
  await writeText(before[0], "still open");
  assertEquals(await readText(before[1]), "still open");
  for (const connection of [...before, ...after]) connection.close();
});

Deno.test("it speaks with the runtime's own TLS in both roles", async () => {
  await using ours = await tls(anyPort, server).bind();
  using theirs = Deno.listenTls({ hostname: "127.0.0.1", port: 0, ...server });
  const at = { hostname: "127.0.0.1", port: portOf(ours), caCerts: [ca] };
  const dial = tls(tcp("127.0.0.1", theirs.addr.port), { ca });
  for (
    const open of [
      () => [Deno.connectTls(at), accepted(ours)] as const,
      () => [theirs.accept(), dial.connect()] as const,
    ]
  ) {
    const [socket, opening] = open();
    await using far = toConnection(await socket);
    const sent = writeText(far, "hello").then(() => far.closeWrite());
    await using near = await opening;
    assertEquals([await readText(near), await readText(near)], ["hello", null]);
    await sent;
  }
});

Deno.test("bad options are refused at once", async () => {
  const broken = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----";
  for (
    const [options, text] of [
      [{ cert: server.cert }, "without the other"],
      [{ ...server, cert: "cert.pem" }, "cert"],
      [{ ...server, cert: broken }, "cert"],
      [{ ...server, key: "key.pem" }, "key"],
      [{ ...server, key: client.key }, "belong"],
      [{ ca: [] }, "ca"],
      [{ ...server, clientAuth: "required" }, "without ca"],
      [{ ca, clientAuth: true as never }, "clientAuth"],
      [{ minVersion: "TLSv1" as never }, "minVersion"],
    ] as const
  ) assertThrows(() => tls(anyPort, options), TypeError, text);
  assertThrows(() => tls(anyPort, { alpn: [""] }), RangeError, "alpn");
  await assertRejects(() => tls(anyPort).bind(), TypeError, "cert and key");
  await assertRejects(
    () => tls(anyPort, server).bind({ maxHandshakes: 0 }),
    RangeError,
  );
});
