/** The client against Node itself, nginx and nghttpd. */
import { assert, assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { ADVANCED, BASIC, TUNNELS } from "../_testing/client_behaviour.ts";
import {
  countedStream,
  nodePeer,
  PROTOCOLS,
} from "../_testing/client_peers.ts";
import { Client, type ClientOptions } from "../client/mod.ts";
import { InterruptedError, readTrailers } from "../http/mod.ts";
import { freePort, startDaemon, tool } from "./tools.ts";

const TEXT = "A line of text that compresses well.\n".repeat(100_000);

/** A folder with a key pair and a site. Anyone may read it, for nginx's workers. */
function scratch() {
  const path = Deno.makeTempDirSync();
  Deno.chmodSync(path, 0o755);
  Deno.mkdirSync(`${path}/site`);
  Deno.writeTextFileSync(`${path}/cert.pem`, certificates.server.cert);
  Deno.writeTextFileSync(`${path}/key.pem`, certificates.server.key, {
    mode: 0o600,
  });
  Deno.writeTextFileSync(`${path}/site/large.txt`, TEXT);
  Deno.writeTextFileSync(`${path}/site/small.txt`, "small");
  return {
    path,
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

function startNginx(
  folder: string,
  port: number,
  http2: boolean,
  secure: boolean,
) {
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${folder}/${name};`);
  Deno.writeTextFileSync(
    `${folder}/nginx.conf`,
    `daemon off; pid ${folder}/nginx.pid; events {}
     http {
       access_log off; ${paths.join(" ")}
       log_format ids $arg_id;
       server {
         listen 127.0.0.1:${port} ${secure ? "ssl" : ""} ${
      http2 ? "http2" : ""
    };
         ssl_certificate ${folder}/cert.pem; ssl_certificate_key ${folder}/key.pem;
         keepalive_requests 100;
         root ${folder}/site;
         gzip on; gzip_types text/plain;
         client_max_body_size 1m;
         location = /count {
           access_log ${folder}/ids.log ids;
           return 200 "$arg_id $connection $server_protocol";
         }
         location = /fields {
           add_header set-cookie "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT";
           add_header set-cookie b=2;
           add_trailer x-sum 3;
           return 200 fields;
         }
         location = /old { return 301 /small.txt; }
       }
     }`,
  );
  const args = ["-p", folder, "-e", `${folder}/error.log`, "-c", "nginx.conf"];
  return startDaemon("nginx", args, port);
}

const urlOf = (port: number | string, secure: boolean) =>
  `http${secure ? "s" : ""}://127.0.0.1:${port}`;

for (const protocol of PROTOCOLS) {
  for (const secure of [false, true]) {
    const where = `${protocol}${secure ? " under TLS" : ""}`;
    const options: ClientOptions = secure
      ? { tls: { ca: certificates.ca } }
      : { protocol };

    Deno.test(`Node on ${where}`, async (t) => {
      const keys = secure ? certificates.server : undefined;
      await using node = await nodePeer(protocol, keys, [tool("node")]);
      await using client = new Client({ ...options, protocol });
      const all = { ...BASIC, ...ADVANCED, ...TUNNELS };
      for (const [name, behaviour] of Object.entries(all)) {
        await t.step(name, () => behaviour(client, node.url));
      }
    });

    Deno.test(`nginx on ${where}`, async (t) => {
      using folder = scratch();
      const port = freePort();
      const url = urlOf(port, secure);
      await using nginx = await startNginx(
        folder.path,
        port,
        protocol === "http2",
        secure,
      );
      await using client = new Client(options);

      await t.step("gzip, ranges and redirects", async () => {
        const packed = await client.fetch(`${url}/large.txt`, {
          decompress: false,
          headers: { "accept-encoding": "gzip" },
        });
        assert((await packed.bytes()).length < TEXT.length / 10);
        assert(await (await client.fetch(`${url}/large.txt`)).text() === TEXT);
        const part = await client.fetch(`${url}/large.txt`, {
          headers: { range: "bytes=2-5" },
        });
        assertEquals([part.status, await part.text()], [206, "line"]);
        assertEquals(await (await client.fetch(`${url}/old`)).text(), "small");
      });

      await t.step("set-cookie and trailers", async () => {
        const response = await client.fetch(`${url}/fields`);
        assertEquals(response.headers.getSetCookie(), [
          "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT",
          "b=2",
        ]);
        assertEquals(await response.text(), "fields");
        assertEquals((await readTrailers(response)).get("x-sum"), "3");
      });

      await t.step("a response before the upload's end is kept", async () => {
        for (let i = 0; i < 20; i++) {
          const upload = countedStream(16_384);
          const response = await client.fetch(`${url}/small.txt`, {
            method: "POST",
            headers: { "content-length": `${2 ** 30}` },
            body: upload.stream,
          });
          assertEquals(response.status, 413);
          assert((await response.text()).includes("</html>"));
          await upload.cancelled;
        }
      });

      await t.step(
        "10,000 requests at once, 100 a connection, each run once",
        async () => {
          const ids = Array.from({ length: 10_000 }, (_, i) => `${i}`);
          const counts = new Map<string, number>();
          await Promise.all(ids.map(async (id) => {
            const response = await client.fetch(`${url}/count?id=${id}`, {
              method: "POST",
              body: id,
            });
            const [echoed, connection, version] = (await response.text()).split(
              " ",
            );
            assertEquals([echoed, version], [
              id,
              protocol === "http2" ? "HTTP/2.0" : "HTTP/1.1",
            ]);
            counts.set(connection, (counts.get(connection) ?? 0) + 1);
          }));
          console.log(`10000 answers on ${counts.size} connections`);
          assert(Math.max(...counts.values()) <= 100);
          await client.close();
          nginx.process.kill("SIGQUIT");
          await nginx.process.status;
          const logged = Deno.readTextFileSync(`${folder.path}/ids.log`).trim()
            .split("\n");
          assertEquals(logged.sort(), ids.sort());
        },
      );
    });
  }
}

for (const secure of [false, true]) {
  const nghttpd = (folder: string, port: number, ...flags: string[]) =>
    startDaemon("nghttpd", [
      ...[
        "--address=127.0.0.1",
        `--htdocs=${folder}/site`,
        ...flags,
        `${port}`,
      ],
      ...secure ? [`${folder}/key.pem`, `${folder}/cert.pem`] : ["--no-tls"],
    ], port);
  const options: ClientOptions = {
    protocol: "http2",
    tls: { ca: certificates.ca },
  };
  const where = secure ? " under TLS" : "";

  Deno.test(`nghttpd${where}, with padding, small windows and few streams`, async (t) => {
    using folder = scratch();
    const port = freePort();
    const url = urlOf(port, secure);
    await using daemon = await nghttpd(
      folder.path,
      port,
      "--echo-upload",
      "--padding=200",
      "--window-bits=12",
      "--max-concurrent-streams=5",
      "--trailer=x-sum: 3",
      "--trailer=set-cookie: a=1",
      "--trailer=set-cookie: b=2",
      "--push=/small.txt=/large.txt",
    );
    await using client = new Client({ ...options, maxReplays: 0 });

    await t.step("a download with trailers", async () => {
      const response = await client.fetch(`${url}/large.txt`);
      assert(await response.text() === TEXT);
      const trailers = await readTrailers(response);
      assertEquals([trailers.get("x-sum"), trailers.getSetCookie()], ["3", [
        "a=1",
        "b=2",
      ]]);
    });

    await t.step("an upload after 100 Continue", async () => {
      const response = await client.fetch(url, {
        method: "POST",
        body: TEXT,
        headers: { expect: "100-continue" },
        continueTimeout: Infinity,
      });
      assert(await response.text() === TEXT);
    });

    await t.step(
      "1,000 requests at once, of which none is refused",
      async () => {
        await Promise.all(Array.from({ length: 1000 }, async () => {
          assertEquals(
            await (await client.fetch(`${url}/small.txt`)).text(),
            "small",
          );
        }));
      },
    );

    await t.step(
      "a server that dies leaves an error, not a short body",
      async () => {
        Deno.writeFileSync(
          `${folder.path}/site/huge`,
          new Uint8Array(64 << 20),
        );
        const response = await client.fetch(`${url}/huge`);
        daemon.process.kill("SIGKILL");
        await assertRejects(() => response.bytes(), InterruptedError);
      },
    );
  });

  Deno.test(`nghttpd${where}: a response before the upload's end is kept`, async () => {
    using folder = scratch();
    const port = freePort();
    await using _ = await nghttpd(folder.path, port, "--early-response");
    await using client = new Client(options);
    for (let i = 0; i < 20; i++) {
      const upload = countedStream(Infinity);
      const response = await client.fetch(`${urlOf(port, secure)}/small.txt`, {
        method: "POST",
        body: upload.stream,
      });
      assertEquals(await response.text(), "small");
      await upload.cancelled;
    }
  });
}
