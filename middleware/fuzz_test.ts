// @ts-nocheck: tests need no types
import { assert } from "@std/assert";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import * as middleware from "./mod.ts";

const DATE = "Sun, 06 Nov 1994 08:49:37 GMT";
const FIELDS = {
  "accept-encoding": ["gzip;q=0.5, br;q=0, *;q=0.1", "identity"],
  "authorization": [`Basic ${btoa("user:secret")}`],
  "cache-control": ['max-age=0, no-cache="a,b", max-stale', "min-fresh=10"],
  "if-match": ['"a", W/"b"', "*"],
  "if-modified-since": [DATE, "Sun Nov  6 08:49:37 1994"],
  "if-none-match": ['"a", W/"b"'],
  "if-range": [DATE, '"a"'],
  "origin": ["https://a.test:8443"],
  "range": ["bytes=0-9", "bytes=-5, 7-", "bytes=99999999999999999999-"],
};

Deno.test("mutated request fields never make middleware throw, or answer 5xx", async () => {
  const root = await Deno.makeTempDir();
  await Deno.writeTextFile(`${root}/a.txt`, "text ".repeat(400));
  const app = middleware.stack()
    .use(middleware.cors({ origins: ["https://a.test:8443"] }))
    .use(middleware.basicAuth({ users: { user: "secret" } }))
    .use(middleware.cache())
    .use(middleware.compress())
    .use(middleware.conditional())
    .use(middleware.staticFiles({ root }))
    .run(() => new Response(null, { status: 404 }));
  try {
    for (const [name, samples] of Object.entries(FIELDS)) {
      await assertOnlyThrows([], samples, async (value) => {
        const headers = new Headers({ authorization: FIELDS.authorization[0] });
        if (name === "if-range") headers.set("range", "bytes=0-1");
        headers.set(name, value.replace(/[\0\r\n]/g, ""));
        const response = await app(new Request("http://a/a.txt", { headers }));
        await response.bytes();
        assert(response.status < 500 && response.status !== 404);
      }, 100);
    }
  } finally {
    await app.close();
    await Deno.remove(root, { recursive: true });
  }
});
