// A Hono application, for curl and nghttp.
import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Hono } from "hono";
import { certificates } from "../_testing/certificates.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { withTrailers } from "../http/mod.ts";
import { run } from "./tools.ts";

const app = new Hono()
  .get(
    "/users/:id",
    (c) => c.json({ id: c.req.param("id"), on: c.env.protocol }),
  )
  .post("/echo", (c) => c.body(c.req.raw.body))
  .post("/refuse", (c) => c.text("Too large", 413))
  .get("/extras", (c) => {
    c.env.sendInterim(103, { link: "</a.css>; rel=preload" });
    return withTrailers(c.text("page"), { "x-sum": "4" });
  })
  .get("/broken", (c) =>
    c.body(ReadableStream.from(async function* () {
      yield new Uint8Array(10);
      throw new Error("midway");
    }())));

const upload = Array.from({ length: 2_000_000 }, (_, n) => n).join();

for (
  const [flag, protocol, secure] of [
    ["--http1.0", "http/1.0", false],
    ["--http1.1", "http/1.1", false],
    ["--http2", "http/1.1", false],
    ["--http2-prior-knowledge", "h2", false],
    ["--http1.1", "http/1.1", true],
    ["--http2", "h2", true],
  ]
) {
  Deno.test(`curl ${flag} (TLS: ${secure})`, async () => {
    await using site = await startServer(
      app.fetch,
      secure ? certificates.server : {},
    );
    await using files = new AsyncDisposableStack();
    const folder = files.adopt(
      await Deno.makeTempDir(),
      (it) => Deno.remove(it, { recursive: true }),
    );
    await Deno.writeTextFile(`${folder}/ca`, certificates.ca);
    await Deno.writeTextFile(`${folder}/upload`, upload);
    const curl = (path, ...args) =>
      run("curl", [
        "-sS",
        flag,
        "--cacert",
        `${folder}/ca`,
        ...args,
        site.url + path,
      ]);
    const body = ["--data-binary", `@${folder}/upload`];
    assertEquals(JSON.parse((await curl("users/7")).stdout), {
      id: "7",
      on: protocol,
    });
    assertEquals((await curl("echo", ...body)).stdout === upload, true);
    assertEquals(await curl("refuse", "-H", "expect:", ...body), {
      code: 0,
      stdout: "Too large",
      stderr: "",
    });
    if (protocol === "http/1.0") return;
    assertMatch(
      (await curl("extras", "-i")).stdout,
      / 103[^]*link: <\/a.css>[^]* 200[^]*page\s*x-sum: 4/,
    );
    assertEquals((await curl("broken")).code === 0, false);
  });
}

for (const secure of [false, true]) {
  Deno.test(`nghttp (TLS: ${secure})`, async () => {
    await using site = await startServer(
      app.fetch,
      secure ? certificates.server : {},
    );
    // Tiny windows, padding, CONTINUATION and no HPACK table, all at once.
    const awkward = ["-w2", "-W4", "-b100", "--continuation", "-c0", "-m20"];
    const users = await run("nghttp", [
      ...awkward,
      "-ns",
      `${site.url}users/7`,
    ]);
    assertEquals(
      users.stdout.match(/ 200 +20 \/users\/7/g)?.length,
      20,
      users.stdout,
    );
    const { stdout } = await run("nghttp", ["-v", `${site.url}extras`]);
    for (const line of [":status: 103", ":status: 200", "x-sum: 4"]) {
      assertStringIncludes(stdout, line);
    }
  });
}
