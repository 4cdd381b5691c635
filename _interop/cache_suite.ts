// http-cache-tests, through a Tercel proxy with a shared cache.
import { assert, assertEquals } from "@std/assert";
import { startServer } from "../_testing/raw_peer.ts";
import { isConnectionField } from "../http/mod.ts";
import { cache, Client, stack } from "../mod.ts";
import { freePort, run, TOOLS } from "./tools.ts";

/** Every required or optimal case that fails, under the reason why. */
const DEPARTURES = {
  "RFC 9111 §5.1: an invalid age is ignored, and the first of a list counts": [
    "age-parse-nonnumeric",
    "age-parse-negative",
    "age-parse-prefix-twoline",
    "age-parse-dup-0",
    "age-parse-dup-0-twoline",
    "age-parse-dup-old",
  ],
  "RFC 9111 §4.3.4: a 304 with another tag does not update the entry": [
    "304-etag-update-response-ETag",
  ],
  "RFC 9111 §4.3.2: the entry's date is later than the condition's": [
    "conditional-lm-fresh-no-lm",
  ],
  "They count only if stale entries are used without stale-if-error": [
    "stale-close-must-revalidate",
    "stale-close-proxy-revalidate",
    "stale-close-no-cache",
    "stale-close-s-maxage=2",
  ],
  "One user's cookie or response is never given to another": [
    "headers-store-Set-Cookie",
    "304-etag-update-response-Set-Cookie",
    "other-authorization-public",
    "other-authorization-must-revalidate",
    "other-authorization-smaxage",
    "other-cookie",
  ],
  "Only whole responses to GET are stored": [
    "method-POST",
    "partial-store-partial-reuse-partial",
    "partial-store-partial-reuse-partial-byterange",
    "partial-store-partial-reuse-partial-absent",
    "partial-store-partial-reuse-partial-suffix",
    "partial-store-partial-complete",
  ],
  "An origin may give meaning to order, or to spaces in an unknown field": [
    "vary-normalise-lang-order",
    "vary-normalise-lang-select",
    "vary-normalise-space",
  ],
};

Deno.test("http-cache-tests fails only where the cache means to differ", async () => {
  const port = freePort();
  await using client = new Client({ decompress: false, maxReplays: 0 });
  await using proxy = await startServer(
    stack().use(cache({ shared: true, heuristic: true })).run((request) => {
      const { pathname, search } = new URL(request.url);
      return client.fetch(`http://127.0.0.1:${port}${pathname}${search}`, {
        method: request.method,
        headers: [...request.headers]
          .filter(([name]) => name !== "host" && !isConnectionField(name)),
        body: request.body,
        redirect: "manual",
      });
    }),
  );
  const { code, stdout, stderr } = await run("node", [
    `${import.meta.dirname}/middleware/cache_tests.mjs`,
    `${TOOLS}/cache-tests/node_modules/http-cache-tests`,
    String(port),
    `http://127.0.0.1:${proxy.port}`,
  ]);
  assertEquals(code, 0, stderr);
  const cases = JSON.parse(stdout.split("\n").at(-1));
  const failed = cases
    .filter(({ kind, outcome }) => kind !== "check" && outcome !== "pass");
  assertEquals(
    failed.map(({ id }) => id).sort(),
    Object.values(DEPARTURES).flat().sort(),
    JSON.stringify(failed, null, 1),
  );
  for (const [kind, total] of [["required", 157], ["optimal", 86]]) {
    const all = cases.filter((it) => it.kind === kind);
    assertEquals(all.length, total);
    const passed = all.filter(({ outcome }) => outcome === "pass");
    console.log(`${passed.length} of ${total} ${kind} cases pass`);
  }
  for (const id of ["stale-sie-close", "stale-sie-503"]) {
    assert(cases.some((it) => it.id === id && it.outcome === "pass"), id);
  }
});
