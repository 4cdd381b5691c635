// @ts-nocheck: tests need no types
import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import * as fc from "fast-check";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import nodeTls from "node:tls";
import { IS_DENO } from "../_runtime/host.ts";
import {
  authority,
  certificates,
  derOf,
  issue,
  type Issued,
  type IssueOptions,
} from "../_testing/certificates.ts";
import {
  accepted,
  portOf,
  readToEnd,
  writeText,
} from "../_testing/endpoints.ts";
import {
  mockClient,
  mockServer,
  type Presented,
} from "../_testing/tls_mock.ts";
import { der } from "./_tls/der.ts";
import { type Connection, tcp, tls, TlsError, type TlsOptions } from "./mod.ts";

type Role = "server" | "client";

// The mock knows only this group, for which Node sends no share by default.
if (!IS_DENO) nodeTls.DEFAULT_ECDH_CURVE = "X25519:P-256:P-521";

const { ca } = certificates;
const anyPort = tcp("127.0.0.1", 0);
const serverName = "localhost";
const text = (tag: number, value: string) =>
  der(tag, new TextEncoder().encode(value));
const ALT_NAMES = "551d11";

const leafOf = (issuer: Issued, options?: IssueOptions) =>
  issue("peer", { issuer, hosts: [serverName], ...options });
const middleOf = (issuer: Issued, options?: IssueOptions) =>
  issue("Middle", { issuer, authority: true, ...options });

function present(leaf: Issued, ...others: (Issued | Uint8Array)[]): Presented {
  const chain = [leaf, ...others]
    .map((each) => "cert" in each ? derOf(each.cert) : each);
  return { chain, key: leaf.key };
}

/** The same signed body in wrappings that are not DER. */
function rewrapped({ cert }: Issued): Uint8Array[] {
  const bytes = derOf(cert);
  return [
    Uint8Array.of(0x30, 0x83, 0, ...bytes.subarray(2)),
    der(0x30, bytes.subarray(4), [5, 0]),
    Uint8Array.of(...bytes, 0),
  ];
}

/** What we make of a mock in this role: its connection, closed, or an error. */
async function judge(
  role: Role,
  presented: Presented,
  options: TlsOptions = { ca },
): Promise<Connection | TlsError> {
  const refusal = Promise.withResolvers<Error>();
  let result: Connection | Error;
  if (role === "server") {
    await using listener = await anyPort.bind();
    const place = tcp("127.0.0.1", portOf(listener));
    const calling = tls(place, { serverName, ...options }).connect()
      .catch((error) => error);
    await using far = await accepted(listener);
    await mockServer(far, presented);
    result = await calling;
  } else {
    await using listener = await tls(anyPort, {
      ...certificates.server,
      clientAuth: "optional",
      ...options,
    }).bind({ onError: refusal.resolve });
    const serving = Promise.race([refusal.promise, accepted(listener)]);
    // If the mock fails, its error is the one to report.
    serving.catch(() => {});
    await using far = await tcp("127.0.0.1", portOf(listener)).connect();
    await mockClient(far, presented);
    result = await serving;
  }
  if (result instanceof Error) assertInstanceOf(result, TlsError);
  else result.close();
  return result;
}

async function assertTaken(...args: Parameters<typeof judge>) {
  const result = await judge(...args);
  if (result instanceof Error) throw result;
  assertEquals(result.tls?.peerCertificate?.raw, args[1].chain[0]);
  return result.tls!.peerCertificate!;
}

async function assertRefused(...args: Parameters<typeof judge>) {
  assertInstanceOf(await judge(...args), TlsError);
}

const good = await leafOf(authority);
const wrongKey = certificates.foreign.key;
const namesake = await issue(authority.name, { authority: true });
const oldRoot = await issue("Old Root", { version1: true });
/** Each makes the verifier complain of an encoding or a version. */
const junk = [derOf(oldRoot.cert), Uint8Array.of(0), ...rewrapped(namesake)];

/** Chains that reach our authority by name only. */
async function forgeries(): Promise<Presented[]> {
  const old = await middleOf(namesake, { version1: true });
  const direct = await leafOf(namesake);
  const badTime = der(
    0x30,
    text(0x17, "200101000000Z"),
    text(0x18, "20990101000000Z"),
    [5, 0],
  );
  const unreadable = await leafOf(namesake, {
    edit: (fields) => fields.with(4, badTime),
  });
  // A path too long to follow, and one that is taken for a loop.
  const long = [namesake];
  while (long.length < 9) {
    const options = { issuer: long[0], authority: true };
    long.unshift(await issue(`Level ${long.length}`, options));
  }
  const middle = await middleOf(namesake);
  const twin = await issue(middle.name, {
    issuer: middle,
    keyOf: middle,
    hosts: [serverName],
  });
  return [
    present(await leafOf(old), old),
    ...rewrapped(direct).map((bytes) => ({ chain: [bytes], key: wrongKey })),
    present(unreadable),
    present(await leafOf(long[0]), ...long.slice(0, -1), oldRoot),
    present(twin, middle, oldRoot),
    ...junk.map((extra) => present(direct, extra)),
  ];
}

for (const role of ["server", "client"] as const) {
  const usage = role === "server" ? "client" : "server";

  Deno.test(`a ${role} must hold its certificate's key`, async () => {
    await assertTaken(role, present(good));
    for (const bytes of [derOf(good.cert), ...rewrapped(good)]) {
      await assertRefused(role, { chain: [bytes], key: wrongKey });
    }
  });

  Deno.test(`a ${role} cannot skip the signature by an unreadable key or an old version`, async () => {
    const padded = await leafOf(authority, {
      edit: (fields) =>
        fields.with(6, der(0x30, fields[6].subarray(2), [5, 0])),
    });
    await assertRefused(role, { ...present(padded), key: wrongKey });
    await assertRefused(role, { ...present(oldRoot), key: wrongKey }, {
      ca: oldRoot.cert,
    });
  });

  Deno.test(`a ${role}'s certificate must be for its role, however it is wrapped`, async () => {
    const leaf = await leafOf(authority, { usage });
    for (const bytes of [derOf(leaf.cert), ...rewrapped(leaf)]) {
      await assertRefused(role, { chain: [bytes], key: leaf.key });
    }
  });

  Deno.test(`a ${role}'s intermediate keeps its limits, however it is wrapped`, async () => {
    const elsewhere = der(0x30, der(0xa0, der(0x30, text(0x82, "other.test"))));
    for (
      const limit of [{ usage }, {
        extensions: { "551d1e": elsewhere },
      }] as const
    ) {
      const middle = await middleOf(authority, limit);
      const leaf = await leafOf(middle);
      for (const bytes of [middle, ...rewrapped(middle)]) {
        await assertRefused(role, present(leaf, bytes));
      }
    }
  });

  Deno.test(`an extra certificate hides no fault of a ${role}'s chain`, async () => {
    const middle = await middleOf(authority, {
      extensions: { "2a0304": der(0x05) },
    });
    const leaf = await leafOf(middle);
    for (const extra of junk) {
      await assertRefused(role, present(leaf, extra, middle));
      await assertRefused(role, present(leaf, middle, extra));
    }
  });

  Deno.test(`names alone earn a ${role} no trust`, async () => {
    for (const forged of await forgeries()) await assertRefused(role, forged);
  });

  Deno.test(
    `a ${role} may send extra and cross-signed certificates in any order`,
    {
      // OpenSSL tries only one path, and wants every certificate to parse.
      ignore: !IS_DENO,
    },
    async () => {
      const root = await issue("New Root", { authority: true, keyKind: "RSA" });
      const cross = (issuer: Issued, expired = false) =>
        issue(root.name, { authority: true, keyOf: root, issuer, expired });
      const middle = await middleOf(root);
      const leaf = await leafOf(middle);
      const others = [
        await cross(authority, true),
        await cross(oldRoot),
        middle,
        root,
        ...junk,
        ...nodeTls.rootCertificates.slice(0, 20).map(derOf),
      ];
      for (const { cert } of [root, oldRoot]) {
        await assertTaken(role, present(leaf, ...others), { ca: cert });
        await assertTaken(role, present(leaf, ...others.toReversed()), {
          ca: cert,
        });
      }
      await assertRefused(role, present(leaf, ...others));
    },
  );

  Deno.test(`a ${role} may be under authorities that signed each other`, async () => {
    const other = await middleOf(authority);
    const back = await issue(authority.name, {
      authority: true,
      keyOf: authority,
      issuer: other,
    });
    await assertTaken(role, present(good), { ca: [other.cert, back.cert] });
  });

  Deno.test(`a ${role}'s certificate that is itself in ca needs its key and dates`, async () => {
    const options = { authority: true, hosts: [serverName] };
    const own = await issue("own", options);
    const old = await issue("own", { ...options, expired: true });
    const early = await issue("own", { ...options, early: true });
    const trust = { ca: [own.cert, old.cert, early.cert] };
    await assertTaken(role, present(own), trust);
    await assertRefused(role, { ...present(own), key: wrongKey }, trust);
    await assertRefused(role, present(old), trust);
    await assertRefused(role, present(early), trust);
  });

  Deno.test(`a name inside another of a ${role}'s names is not a name`, async () => {
    const uris = ["a:b, DNS:admin.test", 'a:"'];
    const names = [
      text(0x82, serverName),
      ...uris.map((uri) => text(0x86, uri)),
    ];
    const leaf = await issue("peer", {
      issuer: authority,
      extensions: { [ALT_NAMES]: der(0x30, ...names) },
    });
    const { altNames } = await assertTaken(role, present(leaf));
    assertEquals(altNames, [
      "DNS:localhost",
      ...uris.map((uri) => `URI:${uri}`),
    ]);
  });

  Deno.test(`no changed byte in a ${role}'s chain is taken`, async () => {
    const middle = await middleOf(authority);
    const { chain, key } = present(await leafOf(middle), middle, oldRoot);
    const edit = fc.tuple(fc.nat(1), fc.nat(), fc.nat(7));
    const edits = await fc.sample(edit, { seed: 1, numRuns: 60 });
    for (const [n, place, bit] of edits) {
      const at = place % chain[n].length;
      const changed = chain[n].with(at, chain[n][at] ^ 1 << bit);
      await assertRefused(role, { chain: chain.with(n, changed), key });
    }
  });
}

Deno.test("with a large ca a client must still hold its key and have a true chain", async () => {
  const trust = { ca: [ca, ...nodeTls.rootCertificates] };
  await assertTaken("client", present(good), trust);
  for (const bytes of [derOf(good.cert), ...rewrapped(good)]) {
    await assertRefused("client", { chain: [bytes], key: wrongKey }, trust);
  }
  for (const forged of await forgeries()) {
    await assertRefused("client", forged, trust);
  }
});

Deno.test("the process's default authorities are as strict as ca", async () => {
  const { setDefaultCACertificates } = nodeTls as unknown as {
    setDefaultCACertificates(pems: string[]): void;
  };
  const before = [...nodeTls.getCACertificates()];
  await assertRefused("server", present(good), {});
  setDefaultCACertificates([ca]);
  try {
    await assertTaken("server", present(good, oldRoot), {});
    for (const forged of await forgeries()) {
      await assertRefused("server", forged, {});
    }
  } finally {
    setDefaultCACertificates(before);
  }
});

Deno.test("a host is matched by whole alternative names only", async () => {
  const options = { ca, serverName: "www.site.test" };
  const named = async (...names: Uint8Array[]) =>
    present(
      await issue(options.serverName, {
        issuer: authority,
        extensions: names.length > 0
          ? { [ALT_NAMES]: der(0x30, ...names) }
          : {},
      }),
    );
  await assertTaken("server", await named(text(0x82, "*.site.test")), options);
  for (
    const names of [
      [],
      [text(0x82, "w*.site.test")],
      [text(0x82, "a.test, DNS:www.site.test")],
      [text(0x86, "a:b, DNS:www.site.test")],
      [der(0x8f), text(0x82, "www.site.test")],
    ]
  ) await assertRefused("server", await named(...names), options);
});

Deno.test("a client sends nothing more to a server that it refuses", async () => {
  await using listener = await anyPort.bind();
  const calling = tls(tcp("127.0.0.1", portOf(listener)), { ca, serverName })
    .connect().catch((error) => error);
  await using far = await accepted(listener);
  await mockServer(far, (await forgeries())[0]);
  assertInstanceOf(await calling, TlsError);
  // Only an alert, which says "unknown authority".
  assertEquals([...await readToEnd(far)], [21, 3, 3, 0, 2, 2, 48]);
});

Deno.test("a resumed client is judged as a new one would be", {
  // Only Deno resumes the sessions of other listeners.
  ignore: !IS_DENO,
}, async () => {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const spki = publicKey.export({ type: "spki", format: "der" });
  const hosts = ["127.0.0.1"];
  const edwards = {
    ...await leafOf(authority, { hosts, edit: (all) => all.with(6, spki) }),
    key: privateKey.export({ type: "pkcs8", format: "pem" }) as string,
  };
  const answer = "HTTP/1.1 204 \r\nconnection: close\r\n\r\n";
  // It gives a ticket to anyone.
  const lax = nodeTls.createServer({
    ...certificates.server,
    ca,
    requestCert: true,
    rejectUnauthorized: false,
  }, (socket) => socket.once("data", () => socket.end(answer)));
  await once(lax.listen(0, "127.0.0.1"), "listening");
  await using _ = lax;

  async function resume(serving: TlsOptions, { cert, key }: Issued) {
    const refusal = Promise.withResolvers<Error>();
    await using ours = await tls(anyPort, {
      ...serving,
      ca,
      clientAuth: "required",
      minVersion: "TLSv1.3",
    }).bind({ onError: refusal.resolve });
    using client = Deno.createHttpClient({ caCerts: [ca], cert, key });
    const get = (port: number) =>
      fetch(`https://127.0.0.1:${port}`, { client });
    await get((lax.address() as AddressInfo).port);
    const second = get(portOf(ours)).catch(() => {});
    const result = await Promise.race([refusal.promise, accepted(ours)]);
    if (!(result instanceof Error)) {
      await using connection = result;
      await connection.read();
      await writeText(connection, answer);
    }
    await second;
    return result;
  }

  for (
    const serving of [
      certificates.server,
      await leafOf(authority, { hosts, keyKind: "RSA" }),
      await leafOf(authority, { hosts, keyKind: "P-521" }),
      edwards,
    ]
  ) {
    const result = await resume(serving, good);
    assert(!(result instanceof Error), `${result}`);
    assertEquals(result.tls?.peerCertificate?.subject.CN, "peer");
  }
  for (
    const unfit of [
      await leafOf(authority, { usage: "server" }),
      await leafOf(namesake),
      {},
    ]
  ) assertInstanceOf(await resume(certificates.server, unfit), TlsError);
});

Deno.test("servers with RSA and ECDSA keys verify under both versions", async () => {
  for (const keyKind of ["RSA", "P-256", "P-521"] as const) {
    // Bun's client does not offer signatures on this curve.
    if (keyKind === "P-521" && "Bun" in globalThis) continue;
    const { cert, key } = await leafOf(oldRoot, { keyKind });
    for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
      await using server = nodeTls.createServer(
        { cert: cert + oldRoot.cert, key, maxVersion },
        (socket) => socket.end(),
      );
      await once(server.listen(0, "127.0.0.1"), "listening");
      const { port } = server.address() as AddressInfo;
      const options = { ca: oldRoot.cert, serverName };
      await using connection = await tls(tcp("127.0.0.1", port), options)
        .connect();
      assertEquals(connection.tls?.version, maxVersion);
      assertEquals(await connection.read(), null);
    }
  }
});
