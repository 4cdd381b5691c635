// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { type Host, settle, testHosts } from "../_testing/hosts.ts";
import { apiKey, basicAuth, bearerAuth, okay, stack } from "./mod.ts";

async function attempt(host: Host, value?: string, name = "authorization") {
  const { status, headers } = await settle(
    host.fetch("/", { headers: value === undefined ? {} : { [name]: value } }),
  );
  return status === 401 ? headers.get("www-authenticate") : status;
}
const basic = (text: string) =>
  `Basic ${new TextEncoder().encode(text).toBase64()}`;

testHosts("an API key must be one of the keys", async (start) => {
  await using host = await start(
    apiKey({ keys: ["one", "\ufefftwo\r\n"] })(okay),
  );
  for (const key of ["one", "two"]) {
    assertEquals(await attempt(host, key, "x-api-key"), 200);
  }
  for (
    const key of [undefined, "", "on", "onee", "ONE", "one, two", "undefined"]
  ) {
    assertEquals(
      await attempt(host, key, "x-api-key"),
      'ApiKey realm="Restricted", header="x-api-key"',
    );
  }
});

testHosts("a bearer token is challenged as RFC 6750 says", async (start) => {
  await using host = await start(
    bearerAuth({ tokens: ["t"], realm: 'a "b"' })(okay),
  );
  const challenge = 'Bearer realm="a \\"b\\""';
  for (const value of ["Bearer t", "bearer   t"]) {
    assertEquals(await attempt(host, value), 200);
  }
  for (const value of [undefined, "t", "Bearer", "Basic t"]) {
    assertEquals(await attempt(host, value), challenge);
  }
  assertEquals(
    await attempt(host, "Bearer T"),
    `${challenge}, error="invalid_token"`,
  );
});

testHosts(
  "basic authentication reads names as clients send them",
  async (start) => {
    await using host = await start(
      basicAuth({ users: { zoë: "a:é", bob: "b" } })(okay),
    );
    for (
      const value of [
        basic("zoë:a:é"),
        basic("zoë:a:é".normalize("NFD")),
        `basic ${btoa("zoë:a:é")}`,
      ]
    ) {
      assertEquals(await attempt(host, value), 200);
    }
    for (
      const value of [
        undefined,
        basic("zoë:b"),
        basic("bob"),
        basic("constructor:"),
        "Basic !!",
      ]
    ) {
      assertEquals(
        await attempt(host, value),
        'Basic realm="Restricted", charset="UTF-8"',
      );
    }
  },
);

testHosts(
  "a callback lets in only with true, and one that throws lets no one in",
  async (start) => {
    await using host = await start(
      stack().use(apiKey({
        header: "X-Key",
        verify: (key) =>
          key === "boom" ? Promise.reject(new Error(key)) : JSON.parse(key),
      })).use(basicAuth({
        paths: ["/login"],
        verify: ({ username, password }) =>
          Promise.resolve(username === password),
      })).run(okay),
    );
    assertEquals(await attempt(host, "true", "x-key"), 200);
    assertEquals(typeof await attempt(host, "1", "x-key"), "string");
    assertEquals(await attempt(host, "boom", "x-key"), 500);
    for (const [login, status] of [["a:a", 200], ["a:b", 401]] as const) {
      const headers = { "x-key": "true", authorization: basic(login) };
      assertEquals(
        (await settle(host.fetch("/login", { headers }))).status,
        status,
      );
    }
  },
);

Deno.test("an empty or missing secret is a start-up error", () => {
  for (const secret of ["", " \n", undefined, null as never]) {
    assertThrows(
      () => apiKey({ keys: ["k", secret] }),
      TypeError,
      "empty or missing",
    );
    assertThrows(
      () => bearerAuth({ tokens: [secret] }),
      TypeError,
      "empty or missing",
    );
    assertThrows(
      () => basicAuth({ users: { a: secret } }),
      TypeError,
      "empty or missing",
    );
  }
  for (const make of [apiKey, bearerAuth, basicAuth]) {
    assertThrows(() => make({}), TypeError, "give either");
    assertThrows(
      () => make({ keys: [], tokens: [], users: {} }),
      TypeError,
      "give either",
    );
  }
  assertThrows(() => apiKey({ keys: "secret" as never }), TypeError, "list");
  assertThrows(() => apiKey({ keys: ["“k”"] }), TypeError, "ASCII");
  assertThrows(
    () => apiKey({ keys: ["k"], verify: () => true }),
    TypeError,
    "either",
  );
  assertThrows(
    () => basicAuth({ users: { a: "b\n" } }),
    TypeError,
    "line break",
  );
  assertThrows(() => basicAuth({ users: { "a:b": "c" } }), TypeError, "colon");
});
