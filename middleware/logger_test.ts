// @ts-nocheck: tests need no types
import { IS_DENO } from "../_runtime/host.ts";
import {
  assert,
  assertEquals,
  assertMatch,
  assertNotEquals,
  assertRejects,
} from "@std/assert";
import { settle, SOCKET_HOSTS, testHosts, until } from "../_testing/hosts.ts";
import { manualBody } from "../_testing/streams.ts";
import {
  getRequestId,
  type LogEntry,
  logger,
  mock,
  okay,
  requestId,
  stack,
} from "./mod.ts";

function collect() {
  const lines: string[] = [];
  const entries: LogEntry[] = [];
  const write = (line: string, entry: LogEntry) => {
    lines.push(line);
    entries.push(entry);
  };
  return { lines, entries, write };
}

testHosts(
  "a request is one line, with its id and without its query",
  async (start) => {
    const { lines, write } = collect();
    await using host = await start(
      stack().use(logger({ write })).use(requestId({ generate: () => "r1" }))
        .run(okay),
    );
    await settle(host.fetch("/a/b?token=secret", { method: "POST" }));
    await until(() => lines.length);
    assertMatch(
      lines.join("\n"),
      /^\d{4}-\S+Z (127\.0\.0\.1|-) POST \/a\/b 200 [\d.]+ms id=r1$/,
    );
  },
);

testHosts("a client's text cannot forge a line", async (start) => {
  const text = 'x"\r\n2026 GET /admin 200\u2028\u0085\x1b[2J\u202e%c';
  const [plain, json] = [collect(), collect()];
  await using host = await start(
    stack().use(logger({ write: plain.write, query: true }))
      .use(logger({ write: json.write, format: "json" }))
      .run(async (request) => {
        throw new Error(await request.text());
      }),
  );
  await settle(
    host.fetch(`/?${encodeURIComponent(text)}`, { method: "POST", body: text }),
  );
  await host.exact('/\xe2\x80\xa8"\xc2\x9b');
  assertEquals(plain.lines.length, 2);
  for (const line of [...plain.lines, ...json.lines]) {
    assertMatch(line, /^[ -~]+$/);
  }
  assertEquals(JSON.parse(json.lines[0]).error, `Error: ${text}`);
  assertEquals(
    JSON.parse(plain.lines[0].split(" error=")[1]),
    `Error: ${text}`,
  );
});

testHosts(
  "a streamed response is logged when it has been sent",
  async (start) => {
    const { entries, write } = collect();
    const body = manualBody();
    body.write("a");
    await using host = await start(
      logger({ write })(() => new Response(body.stream)),
    );
    const response = await host.fetch();
    assertEquals(entries, []);
    body.close();
    await response.text();
    await until(() => entries.length);
    assertEquals([entries[0].status, entries[0].error], [200, undefined]);
  },
  SOCKET_HOSTS,
);

testHosts(
  "a log that fails is reported, and the request is not",
  async (start) => {
    const write = () => Promise.reject(new Error("disk full"));
    await using host = await start(logger({ write })(okay));
    assertEquals((await settle(host.fetch())).status, 200);
    await until(() => host.errors.length);
  },
  ["serve"],
);

Deno.test("a client logs URLs without passwords, and errors", async () => {
  const { lines, write } = collect();
  const send = stack().use(logger({ write }))
    .use(mock({ "/up": okay, "/down": new TypeError("refused") })).wrap();
  // Node refuses a URL with a password.
  await send(`http://${IS_DENO ? "me:secret@" : ""}localhost:1/up?key=1`);
  await assertRejects(() => send("http://localhost:1/down"), TypeError);
  assertMatch(lines[0], / - GET http:\/\/localhost:1\/up 200 [\d.]+ms$/);
  assertMatch(lines[1], /\/down - [\d.]+ms error="TypeError: refused"$/);
});

testHosts("a request id reaches the handler and the client", async (start) => {
  await using host = await start(
    stack().use(requestId({ paths: ["/open"] }))
      .use(requestId({ paths: ["/strict"], trust: false }))
      .run(async (request, info) =>
        Response.json([
          request.headers.get("x-request-id"),
          getRequestId(info),
          await request.text(),
        ])
      ),
  );
  async function idFor(path: string, id?: string) {
    const init = {
      method: "POST",
      body: "b",
      headers: id ? [["x-request-id", id]] : [],
    };
    const { headers, text } = await settle(host.fetch(path, init));
    const given = headers.get("x-request-id");
    assertEquals(JSON.parse(text), [given, given, "b"]);
    return given!;
  }
  assertNotEquals(await idFor("/open"), await idFor("/open"));
  assertEquals(await idFor("/open", "Root=1-a"), "Root=1-a");
  for (
    const [path, id] of [["/open", "a b"], ["/open", "a".repeat(129)], [
      "/strict",
      "a",
    ]]
  ) {
    assert((await idFor(path, id)).length === 36);
  }
});
