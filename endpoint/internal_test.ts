// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  ENDPOINT_MODULE,
  portOf,
  runScript,
} from "../_testing/endpoints.ts";
import { socketPath } from "../_testing/socket_path.ts";
import {
  addressesReleased,
  bindNow,
  isIpAddress,
  lookupAll,
} from "./internal.ts";
import { memory, tcp, tls, unix } from "./mod.ts";

const INTERNAL_MODULE = import.meta.resolve("./internal.ts");

Deno.test(
  "bindNow listens or throws before it returns",
  { ignore: !IS_DENO },
  async () => {
    const path = socketPath();
    const secure = (inner) =>
      tls(inner, { ...certificates.server, ca: certificates.ca });
    for (const at of [(port) => tcp("127.0.0.1", port), () => unix(path)]) {
      for (const wrap of [(inner) => inner, secure]) {
        const listener = bindNow(wrap(at(0)));
        const same = wrap(at(portOf(listener)));
        assertThrows(() => bindNow(same), Deno.errors.AddrInUse);
        const pair = await Promise.all([same.connect(), accepted(listener)]);
        for (const connection of pair) connection.close();
        const pending = listener.accept();
        listener.close();
        await addressesReleased();
        bindNow(same).close();
        await pending;
      }
    }
    assertThrows(() => bindNow(memory()), TypeError, "without waiting");
  },
);

Deno.test("lookupAll gives the addresses of a name, and an address itself", async () => {
  assertEquals((await lookupAll("localhost"))[0], "127.0.0.1");
  assertEquals(await lookupAll("[::1]"), ["::1"]);
  assertEquals(
    ["10.0.0.255", "::", "10.0.0.256", "1.2.3", "1.2.3.4.", "a.test"].map(
      isIpAddress,
    ),
    [true, true, false, false, false, false],
  );
});

Deno.test("lookupAll gives the name where permissions allow no address", async () => {
  const script = `import { lookupAll } from "${INTERNAL_MODULE}";
    console.log(...await lookupAll("localhost", 1));`;
  assertEquals(await runScript(script, []), "localhost");
  assertEquals(await runScript(script, ["--allow-net=localhost"]), "localhost");
});

Deno.test("an unref'd listener lets the process end, until it is ref'd again", async () => {
  const output = await runScript(
    `import { composite, tcp, tls } from "${ENDPOINT_MODULE}";
     const plain = tcp("127.0.0.1", 0);
     const listener = await composite(plain, tls(plain, ${
      JSON.stringify(certificates.server)
    })).bind();
     listener.unref();
     const accepting = listener.accept();
     listener.ref();
     Deno.unrefTimer(setTimeout(() => tcp("127.0.0.1", listener.addr.port).connect(), 20));
     console.log((await accepting).remoteAddr.hostname);
     listener.accept();
     listener.unref();`,
    ["--allow-net=127.0.0.1"],
  );
  assertEquals(output, "127.0.0.1");
});
