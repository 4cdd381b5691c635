// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { settle, testHosts } from "../_testing/hosts.ts";
import {
  apiKey,
  cors,
  defaultContentType,
  okay,
  securityHeaders,
  stack,
} from "./mod.ts";

const only = (headers: Headers, prefix: string) =>
  Object.fromEntries(
    [...headers].filter(([name]) => name.startsWith(prefix))
      .map(([name, value]) => [name.slice(prefix.length), value]),
  );
const origin = "https://app.example";

testHosts("only content without a type gets the default one", async (start) => {
  await using host = await start(
    stack().use(defaultContentType({ type: "application/json" }))
      .mount(
        "/typed",
        () => new Response("", { headers: { "content-type": "a/b" } }),
      ).mount("/empty", okay)
      .run(() => new Response(new Uint8Array([49]))),
  );
  const types = [];
  for (const path of ["/", "/typed", "/empty"]) {
    types.push((await settle(host.fetch(path))).headers.get("content-type"));
  }
  assertEquals(types, ["application/json", "a/b", null]);
});

testHosts(
  "security headers yield to the response's own and to options",
  async (start) => {
    await using host = await start(
      securityHeaders({
        headers: {
          "Content-Security-Policy": "default-src 'self'",
          "Referrer-Policy": false,
        },
      })(() => new Response("", { headers: { "x-frame-options": "DENY" } })),
    );
    const { headers } = await settle(host.fetch());
    assertEquals(only(headers, "x-"), {
      "content-type-options": "nosniff",
      "frame-options": "DENY",
    });
    assertEquals(headers.get("content-security-policy"), "default-src 'self'");
    assert(
      !headers.has("referrer-policy") &&
        !headers.has("strict-transport-security"),
    );
  },
);

Deno.test("HSTS is sent over TLS", async () => {
  const response = await securityHeaders()(okay)(new Request("https://a/"), {});
  assertEquals(
    response.headers.get("strict-transport-security"),
    "max-age=31536000",
  );
});

testHosts(
  "CORS answers preflights and grants listed origins only",
  async (start) => {
    await using host = await start(
      stack().use(
        cors({
          origins: ["HTTPS://App.example:443/"],
          credentials: true,
          exposeHeaders: ["X-Total"],
        }),
      )
        .use(apiKey({ keys: ["k"] })).run(okay),
    );
    const preflight = (origin: string) =>
      settle(host.fetch("/", {
        method: "OPTIONS",
        headers: {
          origin,
          "access-control-request-method": "PUT",
          "access-control-request-headers": "X-Api-Key",
        },
      }));
    const granted = await preflight(origin);
    assertEquals([granted.status, only(granted.headers, "access-control-")], [
      204,
      {
        "allow-credentials": "true",
        "allow-headers": "x-api-key",
        "allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
        "allow-origin": origin,
        "max-age": "600",
      },
    ]);
    const refused = await settle(host.fetch("/", { headers: { origin } }));
    assertEquals([refused.status, only(refused.headers, "access-control-")], [
      401,
      {
        "allow-credentials": "true",
        "allow-origin": origin,
        "expose-headers": "x-total",
      },
    ]);
    for (
      const other of [`${origin}.evil.example`, "http://app.example", "null"]
    ) {
      assertEquals(
        only((await preflight(other)).headers, "access-control-"),
        {},
      );
    }
    assertEquals((await settle(host.fetch())).headers.get("vary"), "origin");
    assertEquals(
      (await settle(host.fetch("/", { method: "OPTIONS" }))).status,
      401,
    );
  },
);

testHosts(
  "CORS lets gRPC-Web send its headers and read its status",
  async (start) => {
    await using host = await start(cors({ headers: ["authorization"] })(okay));
    const { headers } = await settle(host.fetch("/", {
      method: "OPTIONS",
      headers: {
        origin,
        "access-control-request-method": "POST",
        "access-control-request-headers": "x-grpc-web,x-other",
      },
    }));
    const allowed = headers.get("access-control-allow-headers")!.split(", ");
    assert(
      ["authorization", "content-type", "x-grpc-web", "grpc-timeout"].every((
        name,
      ) => allowed.includes(name)),
    );
    assert(!allowed.includes("x-other"));
    const call = await settle(host.fetch("/", {
      method: "POST",
      headers: { origin, "content-type": "application/grpc-web+proto" },
    }));
    assertEquals(call.headers.get("access-control-allow-origin"), "*");
    assert(
      call.headers.get("access-control-expose-headers")!.includes(
        "grpc-status, grpc-message",
      ),
    );
  },
);

testHosts(
  "a response that is shared keeps nothing of an earlier request",
  async (start) => {
    const shared = new Response(null, {
      status: 204,
      headers: { "access-control-allow-origin": "*" },
    });
    await using host = await start(
      cors({ origins: (from) => Promise.resolve(from === origin) })(() =>
        shared
      ),
    );
    for (
      const [from, expected] of [[origin, origin], ["https://b.example", null]]
    ) {
      const { headers } = await settle(
        host.fetch("/", { headers: { origin: from! } }),
      );
      assertEquals(headers.get("access-control-allow-origin"), expected);
    }
    assertEquals([...shared.headers], [["access-control-allow-origin", "*"]]);
  },
);

Deno.test("CORS settings that cannot work are refused", () => {
  assertThrows(() => cors({ credentials: true }), TypeError, "every origin");
  assertThrows(
    () => cors({ credentials: true, origins: ["*"] }),
    TypeError,
    "every origin",
  );
  for (
    const bad of [
      "app.example",
      "localhost:3000",
      `${origin}/login`,
      "https://*.example",
      "null",
    ]
  ) {
    assertThrows(() => cors({ origins: [bad] }), TypeError, "as an origin");
  }
});

Deno.test("CORS lets Connect send and read its headers", async () => {
  const app = stack().use(cors({ headers: [] })).run(okay);
  const answer = async (method, more, name) =>
    (await app(
      new Request("http://a/", { method, headers: { origin, ...more } }),
    ))
      .headers.get(`access-control-${name}-headers`);
  const asks = {
    "access-control-request-method": "POST",
    "access-control-request-headers": "connect-protocol-version",
  };
  assert(
    (await answer("OPTIONS", asks, "allow")).includes("connect-timeout-ms"),
  );
  const call = { "content-type": "application/connect+json" };
  assertEquals(
    await answer("POST", call, "expose"),
    "connect-content-encoding",
  );
});

Deno.test("only true allows an origin, and an upstream's grant is dropped", async () => {
  const headers = { "access-control-allow-credentials": "true" };
  const app = stack().use(cors({ origins: (from) => from }))
    .run(() => new Response(null, { headers }));
  const response = await app(new Request("http://a/", { headers: { origin } }));
  assertEquals(only(response.headers, "access-control-"), {});
});
