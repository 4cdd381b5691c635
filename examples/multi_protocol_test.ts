// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { Program } from "../_testing/program.ts";

Deno.test("each port speaks its own protocols, and all stop as one", async () => {
  const folder = Deno.makeTempDirSync();
  using _ = {
    [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }),
  };
  const { server, ca, client } = certificates;
  const files = [server.cert, server.key, ca].map((text, i) => {
    Deno.writeTextFileSync(`${folder}/${i}.pem`, text);
    return `${folder}/${i}.pem`;
  });
  await using example = new Program(Deno.execPath(), [
    ...["run", "--allow-net=127.0.0.1", `--allow-read=${folder}`],
    ...[import.meta.resolve("./multi_protocol.ts"), ...files],
  ]);
  const [, legacy, internal, secure] = await example.waitFor(
    /(http:\S+).*(http:\S+).*(https:\S+)\n/s,
  );
  async function get(
    url: string,
    options: Parameters<typeof Deno.createHttpClient>[0],
  ) {
    using client = Deno.createHttpClient({ caCerts: [ca], ...options });
    return await (await fetch(url, { client })).json();
  }
  const [http1, http2] = [{ http2: false }, { http1: false }];

  assertEquals(await get(legacy, http1), {
    endpoint: "legacy",
    protocol: "http/1.1",
  });
  assertEquals(await get(internal, http2), {
    endpoint: "internal",
    protocol: "h2",
  });
  await assertRejects(() => get(legacy, http2));
  await assertRejects(() => get(internal, http1));
  assertEquals(await get(secure, http1), {
    endpoint: "public",
    protocol: "http/1.1",
  });
  assertEquals(await get(secure, client), {
    endpoint: "public",
    protocol: "h2",
    client: "test-client",
  });

  example.kill("SIGINT");
  assertEquals((await example.ended).code, 0);
});
