// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { execFile } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import nodeTls from "node:tls";
import { promisify } from "node:util";
import { IS_DENO } from "../_runtime/host.ts";
import { authority, certificates, issue } from "../_testing/certificates.ts";
import {
  accepted,
  ENDPOINT_MODULE,
  portOf,
  readToEnd,
  writeText,
} from "../_testing/endpoints.ts";
import { meet } from "../_testing/tls_meeting.ts";
import { isSilentClose } from "./internal.ts";
import { existing, tcp, tls, TlsError } from "./mod.ts";

const { ca, server } = certificates;
const anyPort = tcp("127.0.0.1", 0);
const hosts = ["127.0.0.1"];
const stranger = await issue("Stranger", { authority: true });
const oldMiddle = await issue("Old", {
  issuer: authority,
  authority: true,
  expired: true,
});

for (const role of ["server", "client"]) {
  const other = role === "server" ? "client" : "server";
  const FAULTS = [
    ["has expired", { expired: true }, /expired/],
    ["is not yet valid", { early: true }, /not yet valid/],
    ["is for the other role", { usage: other }, /usage/],
    ["is from another authority", { issuer: stranger }, /unknown authority/],
    ["has an expired issuer", { issuer: oldMiddle }, /expired/],
  ];
  for (const [fault, options, cause] of FAULTS) {
    Deno.test(`both sides say that a ${role}'s certificate ${fault}`, async () => {
      const leaf = await issue("leaf", {
        issuer: authority,
        hosts,
        ...options,
      });
      const bad = { cert: leaf.cert + oldMiddle.cert, key: leaf.key };
      const met = role === "server"
        ? await meet(bad, { ca })
        : await meet({ ...server, ca, clientAuth: "required" }, { ca, ...bad });
      assertMatch(met[other].message, /The peer's certificate is refused/);
      assertMatch(met[other].message, cause);
      assertMatch(met[role].message, /refused our (client )?certificate/);
      assertMatch(met[role].message, cause);
    });
  }
}

Deno.test("both sides say that the certificate is for another name", async () => {
  const met = await meet(server, { ca, serverName: "a.test" });
  assertMatch(met.client.message, /another name: "a.test" .*DNS:localhost/);
  assertMatch(met.server.message, /refused our certificate.*another name/);
});

Deno.test("both sides say that a client certificate is required", async () => {
  const met = await meet({ ...server, ca, clientAuth: "required" }, { ca });
  assertMatch(met.server.message, /client certificate is required/);
  assertMatch(met.client.message, /requires a client certificate/);
});

Deno.test("a refused TLS 1.2 client gets an alert, and onError its address", async () => {
  const heard = Promise.withResolvers();
  await using listener = await tls(anyPort, {
    ...server,
    ca,
    clientAuth: "optional",
  })
    .bind({ onError: (_, address) => heard.resolve(address) });
  listener.accept();
  const { cert, key } = certificates.foreign;
  const socket = nodeTls.connect(portOf(listener), "127.0.0.1", {
    ca,
    cert,
    key,
    maxVersion: "TLSv1.2",
  });
  const closed = new Promise((resolve) => socket.on("close", resolve));
  const [error] = await once(socket, "error");
  assertMatch(error.code, /ALERT_UNKNOWN_CA/);
  assertEquals((await heard.promise).hostname, "127.0.0.1");
  await closed;
});

Deno.test(
  "a TLS 1.2 server that is refused never sees the client's certificate",
  {
    // The other engines let us judge only once the client's messages are sent.
    ignore: !IS_DENO,
  },
  async () => {
    await using far = nodeTls.createServer({
      ...server,
      ca,
      requestCert: true,
      maxVersion: "TLSv1.2",
    });
    await once(far.listen(0, "127.0.0.1"), "listening");
    const failed = once(far, "tlsClientError");
    const options = { ...certificates.client, ca: stranger.cert };
    await assertRejects(
      () => tls(tcp("127.0.0.1", far.address().port), options).connect(),
      TlsError,
    );
    assertMatch((await failed)[0].code, /ALERT_UNKNOWN_CA/);
  },
);

Deno.test("a client that writes to a server that has refused it learns why", async () => {
  const refusal = Promise.withResolvers();
  await using listener = await tls(anyPort, {
    ...server,
    ca,
    clientAuth: "required",
  })
    .bind({ onError: refusal.resolve });
  listener.accept();
  await using client = await tls(tcp("127.0.0.1", portOf(listener)), { ca })
    .connect();
  await refusal.promise;
  await assertRejects(
    async () => {
      while (true) await writeText(client, "hello");
    },
    TlsError,
    "requires a client certificate",
  );
});

Deno.test("a client says that a server speaks cleartext", async () => {
  await using listener = await anyPort.bind();
  const endpoint = tls(tcp("127.0.0.1", portOf(listener)), { ca });
  for (
    const [answer, text] of [
      [
        "HTTP/1.1 400 Bad Request\r\n\r\n",
        'does not speak TLS: it answered "HTTP/1.1"',
      ],
      ["", "may not speak TLS"],
    ]
  ) {
    const refused = assertRejects(() => endpoint.connect(), TlsError, text);
    await using far = await accepted(listener);
    await writeText(far, answer);
    await far.closeWrite();
    await refused;
  }
});

Deno.test("a server tells cleartext from a health check, and shows no secret", async () => {
  let heard = Promise.withResolvers();
  await using listener = await tls(anyPort, server)
    .bind({ onError: (error) => heard.resolve(error) });
  listener.accept();
  const raw = tcp("127.0.0.1", portOf(listener));
  await using confused = await raw.connect();
  await writeText(confused, "GET /secret HTTP/1.1\r\n\r\n");
  assertEquals([...await readToEnd(confused)], [21, 3, 3, 0, 2, 2, 10]);
  const error = await heard.promise;
  assertStringIncludes(error.message, 'it sent "GET" in cleartext');
  assert(!isSilentClose(error));

  heard = Promise.withResolvers();
  (await raw.connect()).close();
  assert(isSilentClose(await heard.promise));
});

for (const [size, isClean] of [[100, true], [1_000_000, false]]) {
  Deno.test(`closing during a write of ${size} bytes ${isClean ? "ends TLS cleanly" : "looks cut off"}`, async () => {
    await using listener = await tls(anyPort, server).bind();
    const [client, far] = await Promise.all([
      tls(tcp("127.0.0.1", portOf(listener)), { ca }).connect(),
      accepted(listener),
    ]);
    await using _ = far;
    await writeText(far, "hello");
    await client.read();
    client.write(new Uint8Array(size)).catch(() => {});
    client.close();
    if (isClean) assertEquals((await readToEnd(far)).length, size);
    else await assertRejects(() => readToEnd(far), Deno.errors.UnexpectedEof);
  });
}

/** The codes of a client's and a server's refusals, once the engine is changed. */
async function verifyWith(verifyError: string): Promise<string> {
  const script = `
    import { Duplex } from "node:stream";
    import nodeTls from "node:tls";
    import { memory, tls } from "${ENDPOINT_MODULE}";
    const sample = new nodeTls.TLSSocket(new Duplex({ read() {}, write() {} }));
    const engine = typeof Bun === "object" ? undefined : Object.getPrototypeOf(sample.ssl);
    const change = ${verifyError};
    if (change && engine) engine.verifyError = change;
    else if (change) {
      Object.defineProperty(nodeTls.TLSSocket.prototype, "ssl", {
        get: () => ({ verifyError: change }),
        set() {},
      });
    }
    const { ca, server, client } = ${JSON.stringify(certificates)};
    async function meet(serving, calling) {
      const place = memory();
      const failed = Promise.withResolvers();
      const listener = await tls(place, serving).bind({ onError: failed.resolve });
      const served = Promise.race([listener.accept(), failed.promise]);
      const called = await tls(place, calling).connect().catch((error) => error);
      return (serving.ca ? await served : called).code ?? "accepted";
    }
    console.log(
      await meet(server, { ca }),
      await meet({ ...server, ca, clientAuth: "required" }, { ...client, verify: false }),
    );
    process.exit();`;
  const folder = Deno.makeTempDirSync();
  Deno.writeTextFileSync(`${folder}/main.mjs`, script);
  try {
    const args = [
      ...IS_DENO ? ["run", "--no-config"] : [],
      `${folder}/main.mjs`,
    ];
    return (await promisify(execFile)(process.execPath, args)).stdout.trim();
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

Deno.test("an engine that has changed its verdicts verifies nobody", async () => {
  const unsound = "ERR_TLS_VERIFIER_UNSOUND ERR_TLS_VERIFIER_UNSOUND";
  assertEquals(await verifyWith("undefined"), "accepted accepted");
  assertEquals(await verifyWith("() => null"), unsound);
  assertEquals(await verifyWith('() => "CERT_REVOKED"'), unsound);
});

Deno.test("a failed write is reported though the server says nothing", async () => {
  await using listener = await tls(anyPort, server).bind();
  await using socket = await tcp("127.0.0.1", portOf(listener)).connect();
  const [client, far] = await Promise.all([
    tls(existing(socket), { ca, serverName: "localhost" }).connect(),
    accepted(listener),
  ]);
  socket.write = () => Promise.reject(new RangeError("broken"));
  await assertRejects(() => writeText(client, "hello"), Error, "broken");
  client.close();
  far.close();
});
