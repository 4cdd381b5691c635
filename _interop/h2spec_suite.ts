import { assert, assertEquals } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { serve, type ServeTcpOptions } from "../server/mod.ts";
import { run } from "./tools.ts";

async function h2spec(options: ServeTcpOptions, ...args: string[]) {
  await using server = await serve(
    { hostname: "127.0.0.1", port: 0, onListen() {}, ...options },
    async (request) => {
      await request.bytes();
      return new Response("Hello, h2spec");
    },
  );
  const address = ["-h", "127.0.0.1", "-p", String(server.addr.port)];
  const { stdout } = await run("h2spec", ["--strict", ...address, ...args]);
  const summary = /(\d+) tests, (\d+) passed.*/.exec(stdout);
  assert(summary, stdout);
  console.log(`h2spec: ${summary[0]}`);
  assert(Number(summary[1]) >= 146, "Not all cases ran");
  assertEquals(
    summary[2],
    summary[1],
    stdout.slice(stdout.indexOf("Failures")),
  );
}

// A port that speaks both versions answers a bad preface as HTTP/1, with 400.
Deno.test("h2spec passes in cleartext", () => h2spec({ protocol: "http2" }));

Deno.test("h2spec passes over TLS", () =>
  h2spec(certificates.server, "--tls", "--insecure"));
