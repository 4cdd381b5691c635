// @ts-nocheck: tests need no types
import { assertRejects, assertStringIncludes } from "@std/assert";
import { authority, issue } from "../_testing/certificates.ts";
import { portOf } from "../_testing/endpoints.ts";
import { tcp, tls } from "../endpoint/mod.ts";
import { Hub, HubError } from "./mod.ts";
import { redisBroker } from "./redis.ts";

const hosts = ["127.0.0.1"];
const anyPort = tcp("127.0.0.1", 0);

function hubFor(listener, ca) {
  const url = `rediss://127.0.0.1:${portOf(listener)}`;
  return new Hub({ broker: redisBroker(url, { tls: { ca } }) });
}

Deno.test("rediss: refuses what a pinned certificate issued", async () => {
  const pinned = await issue("pinned", { hosts });
  const { cert, key } = await issue("other", { issuer: pinned, hosts });
  await using listener = await tls(anyPort, { cert, key }).bind();
  listener.accept().then((it) => it?.close());
  await using hub = hubFor(listener, pinned.cert);
  await assertRejects(() => hub.publish("t", ""), HubError, "no authority");
});

Deno.test("rediss: trusts an intermediate that is in ca", async () => {
  const middle = await issue("Middle", { issuer: authority, authority: true });
  const { cert, key } = await issue("redis", { issuer: middle, hosts });
  await using listener = await tls(anyPort, { cert, key }).bind();
  await using hub = hubFor(listener, middle.cert);
  async function firstCommand() {
    for await (await using connection of listener) {
      const bytes = await connection.read().catch(() => null);
      if (bytes !== null) return new TextDecoder().decode(bytes);
    }
  }
  const failure = hub.publish("t", "").catch((error) => error.message);
  assertStringIncludes(await Promise.race([firstCommand(), failure]), "HELLO");
  listener.close();
  await failure;
});
