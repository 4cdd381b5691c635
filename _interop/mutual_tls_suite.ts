import { assert, assertEquals } from "@std/assert";
import { authority, certificates, issue } from "../_testing/certificates.ts";
import { tcp, tls, type TlsOptions } from "../endpoint/mod.ts";
import { serve } from "../server/mod.ts";
import { run } from "./tools.ts";

const { ca, client, foreign, server } = certificates;
const namesake = await issue(authority.name, { authority: true });
const REFUSED = {
  missing: undefined,
  foreign,
  expired: await issue("expired", { issuer: authority, expired: true }),
  "for servers only": server,
  "from a namesake of the authority": await issue("x", { issuer: namesake }),
};

async function start(options: TlsOptions) {
  const folder = Deno.makeTempDirSync();
  const file = (name: string, text: string) => {
    Deno.writeTextFileSync(`${folder}/${name}`, text);
    return `${folder}/${name}`;
  };
  const served: string[] = [];
  const errors: string[] = [];
  const endpoint = tls(tcp("127.0.0.1", 0), { ...server, ca, ...options });
  const running = await serve({
    endpoint,
    onListen() {},
    onConnectionError: (error) => errors.push(error.name),
  }, (_, info) => {
    const name = info.tls?.peerCertificate?.subject.CN ?? "nobody";
    served.push(`${name} ${info.tls?.version} ${info.protocol}`);
    return new Response(served.at(-1));
  });
  return {
    served,
    errors,
    curl(pair: { cert: string; key: string } | undefined, flags: string[]) {
      return run("curl", [
        ...["-sS", "--noproxy", "*", "--cacert", file("ca", ca), ...flags],
        ...pair
          ? ["--cert", file("cert", pair.cert), "--key", file("key", pair.key)]
          : [],
        `https://127.0.0.1:${(running.addr as Deno.NetAddr).port}/`,
      ]);
    },
    async [Symbol.asyncDispose]() {
      await running.shutdown();
      Deno.removeSync(folder, { recursive: true });
    },
  };
}

for (const version of ["1.2", "1.3"]) {
  for (
    const [protocol, flag] of [["http/1.1", "--http1.1"], ["h2", "--http2"]]
  ) {
    const flags = [`--tlsv${version}`, "--tls-max", version, flag];
    const how = `TLSv${version} ${protocol}`;

    Deno.test(`${how}: only curl with our client certificate gets in`, async () => {
      await using site = await start({ clientAuth: "required" });
      for (const [kind, pair] of Object.entries(REFUSED)) {
        assert((await site.curl(pair, flags)).code !== 0, kind);
        assertEquals(site.errors.splice(0), ["TlsError"], kind);
      }
      assertEquals(site.served, []);
      assertEquals(
        (await site.curl(client, flags)).stdout,
        `test-client ${how}`,
      );
    });

    Deno.test(`${how}: an optional certificate may be missing but not foreign`, async () => {
      await using site = await start({ clientAuth: "optional" });
      for (const pair of [undefined, foreign, client]) {
        await site.curl(pair, flags);
      }
      assertEquals(site.served, [`nobody ${how}`, `test-client ${how}`]);
    });
  }
}

Deno.test("minVersion refuses an older client", async () => {
  await using site = await start({ minVersion: "TLSv1.3" });
  assertEquals((await site.curl(undefined, ["--tls-max", "1.2"])).code, 35);
  assertEquals((await site.curl(undefined, [])).stdout, "nobody TLSv1.3 h2");
});
