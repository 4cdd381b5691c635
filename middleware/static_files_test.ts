// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { settle, testHosts } from "../_testing/hosts.ts";
import { apiKey, stack, staticFiles } from "./mod.ts";

const BIG = Uint8Array.from({ length: 300_000 }, (_, i) => i % 251);

async function site() {
  const folder = Deno.makeTempDirSync();
  const root = `${folder}/www`;
  for (
    const [name, text] of Object.entries({
      "secret.txt": "secret",
      "www-old/a.txt": "secret",
      "www/.env": "secret",
      "www/.git/config": "secret",
      "www/private/a.txt": "secret",
      "www/.well-known/a.txt": "known",
      "www/index.html": "home",
      "www/docs/index.html": "docs",
      "www/digits.TXT": "0123456789",
      "www/empty.css": "",
      "www/100% a+b.txt": "odd",
      ["www/résumé.txt".normalize("NFD")]: "cv",
    })
  ) {
    Deno.mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${folder}/${name}`, text);
  }
  Deno.writeFileSync(`${root}/big.bin`, BIG);
  // Deno.symlink needs every permission.
  for (
    const [name, target] of Object.entries({
      "www/inside.txt": "digits.TXT",
      "www/outside.txt": "../secret.txt",
      "www/up": "..",
      "www/old": "../www-old",
      "www/loop": "loop",
      "www/private/index.html": "../../secret.txt",
      "current": "www",
    })
  ) {
    await new Deno.Command("ln", { args: ["-s", target, `${folder}/${name}`] })
      .output();
  }
  await new Deno.Command("mkfifo", { args: [`${root}/pipe`] }).output();
  return {
    folder,
    root,
    [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }),
  };
}

testHosts("files are served by the names that people type", async (start) => {
  using files = await site();
  await using host = await start(
    stack().use(
      staticFiles({
        root: pathToFileURL(`${files.folder}/current`),
        prefix: "/s/",
      }),
    ).run(),
  );
  for (
    const [path, text, type = "text/plain; charset=utf-8"] of [
      ["/s/", "home", "text/html; charset=utf-8"],
      ["/s/docs/?a", "docs", "text/html; charset=utf-8"],
      ["/s/empty.css", "", "text/css; charset=utf-8"],
      ["/s//digits.TXT", "0123456789"],
      ["/s/100%25 a+b.txt", "odd"],
      ["/s/100% a+b.txt", "odd"],
      ["/s/résumé.txt", "cv"],
      ["/s/.well-known/a.txt", "known"],
    ]
  ) {
    const got = await settle(host.fetch(path));
    assertEquals([got.status, got.text, got.headers.get("content-type")], [
      200,
      text,
      type,
    ], path);
  }
  for (
    const [path, location] of [["/s", "./s/"], ["//s/docs?a=1", "./docs/?a=1"]]
  ) {
    const { status, headers } = await settle(host.fetch(path));
    assertEquals([status, headers.get("location")], [301, location]);
  }
  for (
    const path of [
      "/digits.TXT",
      "/s/none",
      "/s/digits.TXT/",
      "/s/.well-known/",
    ]
  ) {
    assertEquals((await settle(host.fetch(path))).status, 404, path);
  }
  assertEquals(
    (await settle(host.fetch("/s/", { method: "POST" }))).status,
    404,
  );
});

testHosts(
  "nothing outside the root, hidden or guarded can be had",
  async (start) => {
    using files = await site();
    assertEquals(Deno.readTextFileSync(`${files.root}/outside.txt`), "secret");
    await using host = await start(
      stack().use(apiKey({ keys: ["k"], paths: ["/private/a.txt"] }))
        .use(staticFiles({ root: files.root })).run(),
    );
    for (
      const path of [
        ...[
          "/../secret.txt",
          "/%2e%2e/secret.txt",
          "/..%2fsecret.txt",
          "/..\\secret.txt",
        ],
        ...[
          "/..%5csecret.txt",
          "/%252e%252e/secret.txt",
          `/${files.folder}/secret.txt`,
        ],
        ...[
          "/outside.txt",
          "/up/secret.txt",
          "/old/a.txt",
          "/private/",
          "/loop",
          "/pipe",
        ],
        ...[
          "/.env",
          "/%2eenv",
          "/.git/config",
          "/.well-known/../.env",
          "/a%00.txt",
        ],
        ...[
          "/%ff",
          `/${"a".repeat(5000)}`,
          "//private/./a.txt",
          "/docs/../%70rivate/a.txt",
        ],
        ...["/up/www/private/a.txt", "/inside.txt"],
      ]
    ) {
      const [status, text] = await host.exact(path);
      assert([401, 404].includes(status) && !text.includes("secret"), path);
    }
    assertEquals(host.errors, []);
  },
);

testHosts(
  "options turn on dotfiles and links within the root, and the index off",
  async (start) => {
    using files = await site();
    await using host = await start(
      stack().use(staticFiles({
        root: files.root,
        dotfiles: true,
        followLinks: true,
        index: false,
        cacheControl: "max-age=60",
        contentTypes: { ".txt": "text/x-mine" },
      })).run(),
    );
    const statuses = [];
    for (
      const path of [
        "/.env",
        "/inside.txt",
        "/",
        "/outside.txt",
        "/up/secret.txt",
        "/old/a.txt",
        "/loop",
      ]
    ) {
      statuses.push(
        (await settle(host.fetch(path))).status,
      );
    }
    assertEquals(statuses, [200, 200, 404, 404, 404, 404, 404]);
    const { headers } = await settle(host.fetch("/digits.TXT"));
    assertEquals([headers.get("content-type"), headers.get("cache-control")], [
      "text/x-mine",
      "max-age=60",
    ]);
  },
);

testHosts("ranges and validators follow RFC 9110", async (start) => {
  using files = await site();
  await using host = await start(
    stack().use(staticFiles({ root: files.root })).run(),
  );
  const head = await settle(host.raw("/digits.TXT", { method: "HEAD" }));
  assertEquals([head.headers.get("content-length"), head.text], ["10", ""]);
  const [etag, date] = ["etag", "last-modified"].map((name) =>
    head.headers.get(name)!
  );
  const whole = [200, null, "0123456789"];
  const cases: [Record<string, string>, unknown[]][] = [
    [{ range: "bytes=2-4" }, [206, "bytes 2-4/10", "234"]],
    [{ range: "bytes=8-" }, [206, "bytes 8-9/10", "89"]],
    [{ range: "bytes=-1" }, [206, "bytes 9-9/10", "9"]],
    [{ range: "bytes=-99" }, [206, "bytes 0-9/10", "0123456789"]],
    [{ range: `bytes=9-${"9".repeat(400)}` }, [206, "bytes 9-9/10", "9"]],
    [{ range: "bytes=10-" }, [416, "bytes */10", "Range Not Satisfiable\n"]],
    [{ range: "bytes=-0" }, [416, "bytes */10", "Range Not Satisfiable\n"]],
    [{ range: "bytes=4-2" }, whole],
    [{ range: "bytes=0-1,3-4" }, whole],
    [{ range: "lines=1-2" }, whole],
    [{ range: "bytes=0-0", "if-range": etag }, [206, "bytes 0-0/10", "0"]],
    [{ range: "bytes=0-0", "if-range": date }, [206, "bytes 0-0/10", "0"]],
    [{ range: "bytes=0-0", "if-range": `W/${etag}` }, whole],
    [{ range: "bytes=0-0", "if-none-match": etag }, [304, null, ""]],
    [{ "if-modified-since": date }, [304, null, ""]],
  ];
  for (const [headers, expected] of cases) {
    const got = await settle(host.raw("/digits.TXT", { headers }));
    assertEquals(
      [got.status, got.headers.get("content-range"), got.text],
      expected,
      JSON.stringify(headers),
    );
  }
  const part = await host.fetch("/big.bin", {
    headers: { range: "bytes=70000-269999" },
  });
  assertEquals(part.headers.get("content-length"), "200000");
  assertEquals(await part.bytes(), BIG.slice(70_000, 270_000));
});

Deno.test("a file is closed when its reader leaves, and fails if it shrinks", async () => {
  using files = await site();
  const app = stack().use(staticFiles({ root: files.root })).run();
  const get = () => app(new Request("http://a/big.bin"));
  await (await get()).body!.cancel();
  const response = await get();
  Deno.truncateSync(`${files.root}/big.bin`, 5);
  await assertRejects(() => response.bytes(), Deno.errors.UnexpectedEof);
});

Deno.test("a root that is no directory is a start-up error", async () => {
  using files = await site();
  assertThrows(() => staticFiles({ root: "" }), TypeError, "missing");
  assertThrows(
    () => staticFiles({ root: `${files.root}/none` }),
    Deno.errors.NotFound,
  );
  assertThrows(
    () => staticFiles({ root: `${files.root}/.env` }),
    TypeError,
    "no directory",
  );
});

Deno.test("documents and photos have their types", async () => {
  using files = await site();
  const app = stack().use(staticFiles({ root: files.root })).run();
  const types = {
    docx: "wordprocessingml",
    xlsx: "spreadsheetml",
    HEIC: "image/heic",
    tiff: "image/tiff",
  };
  for (const [extension, type] of Object.entries(types)) {
    Deno.writeTextFileSync(`${files.root}/a.${extension}`, "");
    const { headers } = await app(new Request(`http://a/a.${extension}`));
    assert(headers.get("content-type").includes(type), extension);
  }
});
