// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { accepted, portOf } from "../_testing/endpoints.ts";
import { parseEndpoint } from "./mod.ts";

Deno.test("each scheme parses, and what is printed parses to the same", () => {
  for (
    const [url, printed] of [
      ["tcp://127.0.0.1:80", "tcp://127.0.0.1:80"],
      ["tcp://[::1]:0/", "tcp://[::1]:0"],
      ["tls://localhost:853", "tls+tcp://localhost:853"],
      ["http://user@localhost/a?b#c", "tcp://localhost:80"],
      ["ws://localhost:81", "tcp://localhost:81"],
      ["https://localhost", "tls+tcp://localhost:443"],
      ["wss://localhost:443", "tls+tcp://localhost:443"],
      ["unix:app.sock", "unix:app.sock"],
      ["unix:///run/my%20app%3F%25.sock", "unix:/run/my%20app%3F%25.sock"],
      ["tls+unix:/run/app.sock", "tls+unix:/run/app.sock"],
    ]
  ) {
    assertEquals(`${parseEndpoint(new URL(url))}`, printed);
    assertEquals(`${parseEndpoint(printed)}`, printed);
  }
});

Deno.test("a bad URL is a TypeError that says why", () => {
  for (
    const [url, why] of [
      ["", "not a URL"],
      ["tcp://localhost:65536", "not a URL"],
      ["ftp://localhost", "scheme"],
      ["tcp://localhost", "a port"],
      ["tcp://localhost:1/path", "a path"],
      ["tcp://localhost:1?backlog=1", "a query"],
      ["unix://run/app.sock", "unix:/absolute/path"],
      ["unix:", "unix:/absolute/path"],
      ["unix:/%ff", "percent-encoding"],
    ]
  ) assertThrows(() => parseEndpoint(url), TypeError, why);
});

Deno.test("options reach the parsed endpoint", async () => {
  await using listener = await parseEndpoint(
    "tls://127.0.0.1:0",
    certificates.server,
  ).bind();
  const accepting = accepted(listener);
  await using client = await parseEndpoint(
    `https://127.0.0.1:${portOf(listener)}`,
    {
      ca: certificates.ca,
    },
  ).connect();
  await using _server = await accepting;
  assertEquals(client.tls?.peerCertificate?.subject.CN, "localhost");
});
