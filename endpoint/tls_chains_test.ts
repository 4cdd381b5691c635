// @ts-nocheck: tests need no types
import { assertEquals, assertMatch } from "@std/assert";
import { once } from "node:events";
import nodeTls from "node:tls";
import { IS_BUN, IS_DENO } from "../_runtime/host.ts";
import { isGranted } from "../_runtime/process.ts";
import { authority, certificates, issue } from "../_testing/certificates.ts";
import { portOf } from "../_testing/endpoints.ts";
import { chains, mismatch } from "../_testing/tls_chains.ts";
import { meet } from "../_testing/tls_meeting.ts";
import { verifyForeignServer } from "./internal.ts";
import { tcp, tls } from "./mod.ts";

const runtime = IS_DENO ? "deno" : IS_BUN ? "bun" : "node";
const { ca, server } = certificates;

/** Rows that this runtime cannot present are left to the `chains` suite. */
async function table(role) {
  return (await chains(role)).filter(({ name, cert, key }) => {
    if (IS_DENO && /leaf that has an unknown/.test(name)) return false;
    try {
      return tls(tcp("127.0.0.1", 0), { cert, key });
    } catch (error) {
      assertMatch(error.message, /too (small|weak)|cannot/i);
    }
  });
}

const servers = await table("server");
const clients = await table("client");

async function assertVerdicts(rows, judge) {
  const wrong = [];
  for (const row of rows) {
    const result = await judge(row);
    const refusal = result instanceof Error ? result.message : undefined;
    wrong.push(...mismatch(row, runtime, refusal));
  }
  assertEquals(wrong.join("\n"), "");
}

Deno.test("each server's chain in the table gets its verdict", () =>
  assertVerdicts(
    servers,
    async ({ cert, key, ca }) => (await meet({ cert, key }, { ca })).client,
  ));

async function judgeClient({ cert, key }, trusted) {
  const serving = { ...server, ca: trusted, clientAuth: "required" };
  return (await meet(serving, { cert, key, verify: false })).server;
}

Deno.test("each client's chain in the table gets its verdict", () =>
  assertVerdicts(clients, (row) => judgeClient(row, row.ca)));

Deno.test("a ca that is too large to send gives the same verdicts", {
  // Only Deno keeps a large one from its engine.
  ignore: !IS_DENO,
}, async () => {
  const { cert: ballast } = await issue("Ballast", {
    extensions: { "2a0304": new Uint8Array(50_000) },
  });
  await assertVerdicts(clients, (row) => judgeClient(row, row.ca + ballast));
});

Deno.test("the process's default authorities give the same verdicts", {
  // Deno shows them only with this permission.
  ignore: !isGranted({ name: "sys" }),
}, async () => {
  const before = [...nodeTls.getCACertificates()];
  try {
    await assertVerdicts(servers, async ({ cert, key, ca }) => {
      nodeTls.setDefaultCACertificates(ca.split(/(?=-----BEGIN)/));
      // With a ca of its own, Node's server adds no default one to its chain.
      const serving = { cert, key, ca: authority.cert, clientAuth: "optional" };
      return (await meet(serving, {})).client;
    });
  } finally {
    nodeTls.setDefaultCACertificates(before);
  }
});

Deno.test("a server that another library connected to gets the same verdicts", async () => {
  const wrong = [];
  for (const { name, cert, key, ca, fault, limits } of servers) {
    if (limits?.[runtime]) continue;
    // Bun hides such a library's ca, and shows the expired certificate instead.
    if (IS_BUN && /root that was renewed|cross-signature/.test(name)) continue;
    await using listener = await tls(tcp("127.0.0.1", 0), { cert, key }).bind();
    const serving = listener.accept();
    const socket = nodeTls.connect(portOf(listener), "127.0.0.1", {
      secureContext: nodeTls.createSecureContext({
        ca,
        allowPartialTrustChain: true,
      }),
    });
    const closed = new Promise((resolve) => socket.on("close", resolve));
    const error = await once(socket, "secureConnect")
      .then(() => verifyForeignServer(socket)).catch((error) => error);
    if (!error !== !fault) wrong.push(`${name}: ${error?.message ?? "taken"}`);
    socket.destroy();
    await closed;
    listener.close();
    (await serving)?.close();
  }
  assertEquals(wrong.join("\n"), "");
});

Deno.test(
  "another library's ca counts though a default authority has its name",
  {
    ignore: !isGranted({ name: "sys" }),
  },
  async () => {
    const pin = () => issue("localhost", { hosts: ["localhost"] });
    const [{ cert, key }, namesake] = [await pin(), await pin()];
    await using listener = await tls(tcp("127.0.0.1", 0), { cert, key }).bind();
    const serving = listener.accept();
    const before = [...nodeTls.getCACertificates()];
    nodeTls.setDefaultCACertificates([namesake.cert]);
    const socket = nodeTls.connect(portOf(listener), "127.0.0.1", {
      ca: cert,
      servername: "localhost",
    });
    try {
      await once(socket, "secureConnect");
      assertEquals(await verifyForeignServer(socket), undefined);
    } finally {
      nodeTls.setDefaultCACertificates(before);
      await once(socket.destroy(), "close");
      listener.close();
      (await serving)?.close();
    }
  },
);

Deno.test("a pinned certificate that was renewed is refused, and the error says so", async () => {
  const old = await issue("localhost", { hosts: ["localhost"] });
  const { cert, key } = await issue("localhost", {
    hosts: ["localhost"],
    keyOf: old,
  });
  const { client } = await meet({ cert, key }, { ca: old.cert });
  assertMatch(client.message, /differs from the pinned certificate/);
});

Deno.test("a lower security level of the process lets in no weak root", {
  // Only OpenSSL has such levels.
  ignore: runtime !== "node",
}, async () => {
  const row = servers.find(({ name }) => /root that has 1,024/.test(name));
  const before = nodeTls.DEFAULT_CIPHERS;
  nodeTls.DEFAULT_CIPHERS += ":@SECLEVEL=1";
  try {
    const { client } = await meet({ cert: row.cert, key: row.key }, {
      ca: row.ca,
    });
    assertEquals(client.code, "CA_KEY_TOO_SMALL");
  } finally {
    nodeTls.DEFAULT_CIPHERS = before;
  }
});

for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
  Deno.test(`a client keeps its verdict when it offers its session, ${maxVersion}`, async () => {
    const middle = await issue("Middle", {
      issuer: authority,
      authority: true,
    });
    const weak = await issue("Weak", {
      issuer: authority,
      authority: true,
      hash: "sha1",
    });
    // Node does not present a weak chain.
    for (const issuer of runtime === "node" ? [middle] : [middle, weak]) {
      const { cert, key } = await issue("peer", { issuer });
      let heard;
      const options = { ...server, ca, clientAuth: "required" };
      await using listener = await tls(tcp("127.0.0.1", 0), options)
        .bind({ onError: (error) => heard.resolve(error.code) });
      const serving = (async () => {
        for await (await using connection of listener) {
          heard.resolve(connection.tls.peerCertificate.subject.CN);
          await connection.write(Uint8Array.of(1));
        }
      })();
      let session;
      for (const isRepeat of [false, true]) {
        heard = Promise.withResolvers();
        const socket = nodeTls.connect(portOf(listener), "127.0.0.1", {
          ca,
          cert: cert + issuer.cert,
          key,
          maxVersion,
          session,
        });
        let isResumed = false;
        socket.on("secureConnect", () => isResumed = socket.isSessionReused());
        socket.on("session", (it) => session = it).on("error", () => {});
        await new Promise((resolve) => socket.resume().on("close", resolve));
        assertEquals(
          await heard.promise,
          issuer === weak ? "CA_MD_TOO_WEAK" : "peer",
        );
        // Deno's client does not resume with a certificate.
        if (!IS_DENO && issuer === middle) assertEquals(isResumed, isRepeat);
      }
      listener.close();
      await serving;
    }
  });
}
