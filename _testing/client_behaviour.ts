/**
 * What a client must do with any server that runs the application of
 * `node_app.mjs`, on every version and transport.
 *
 * @module
 */
import { assert, assertEquals, assertRejects } from "@std/assert";
import type { Client } from "../client/mod.ts";
import type { Connection } from "../endpoint/mod.ts";
import { readTrailers, withTrailers } from "../http/mod.ts";
import { bytes, countedStream, pushStream, text } from "./client_peers.ts";
import { readText, readToEnd, writeText } from "./endpoints.ts";

type Behaviour = (client: Client, url: string) => Promise<void>;

export const BASIC: Record<string, Behaviour> = {
  async "sends every kind of body with its length and type"({ fetch }, url) {
    const form = new FormData();
    form.set("name", "Ada");
    const large = "0123456789".repeat(100_000);
    const cases: [BodyInit, RegExp, RegExp][] = [
      ["héllo", /^héllo$/, /^text\/plain;charset=UTF-8$/],
      [bytes("raw"), /^raw$/, /^none$/],
      [bytes("buffer").buffer, /^buffer$/, /^none$/],
      [new URLSearchParams({ a: "b c" }), /^a=b\+c$/, /urlencoded/],
      [new Blob(["bl", "ob"], { type: "a/b" }), /^blob$/, /^a\/b$/],
      [form, /name="name"\r\n\r\nAda/, /^multipart\/form-data; boundary=/],
      [large, /^(?:0123456789){100000}$/, /^text/],
    ];
    for (const [body, content, type] of cases) {
      const seen = await (await fetch(url, { method: "post", body })).json();
      assertEquals(seen.method, "POST");
      assert(content.test(seen.body), `${content}`);
      assert(type.test(seen.headers["content-type"] ?? "none"), `${type}`);
      const length = String(bytes(seen.body).length);
      assertEquals(seen.headers["content-length"], length);
    }
  },

  async "reads the response while it sends the request"({ fetch }, url) {
    const upload = pushStream();
    const response = await fetch(`${url}/echo`, {
      method: "POST",
      body: upload.stream,
    });
    const reader = response.body!.getReader();
    assertEquals(text((await reader.read()).value), "ready");
    for (const word of ["one", "two", "three"]) {
      upload.push(word);
      assertEquals(text((await reader.read()).value), word);
    }
    upload.end();
    assert((await reader.read()).done);
  },

  async "echoes more than any window or buffer holds"({ fetch }, url) {
    const { stream: body } = countedStream(256);
    const response = await fetch(`${url}/echo`, { method: "POST", body });
    assertEquals((await response.bytes()).length, 5 + 256 * 65536);
  },

  async "keeps each set-cookie apart"({ fetch }, url) {
    const response = await fetch(`${url}/cookies`);
    assertEquals(response.headers.getSetCookie(), [
      "a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT",
      "b=2",
    ]);
    await response.bytes();
  },

  async "decodes gzip unless told not to"({ fetch }, url) {
    const plain = await fetch(`${url}/gzip`);
    assertEquals(plain.headers.get("content-encoding"), null);
    assertEquals(plain.headers.get("content-length"), null);
    assertEquals(await plain.text(), "squeeze ".repeat(50_000));
    const packed = await fetch(`${url}/gzip`, { decompress: false });
    assertEquals(packed.headers.get("content-encoding"), "gzip");
    const length = Number(packed.headers.get("content-length"));
    assertEquals((await packed.bytes()).length, length);
  },

  async "gives HEAD no body"({ fetch }, url) {
    assertEquals((await fetch(url, { method: "HEAD" })).body, null);
    assertEquals((await (await fetch(url)).json()).method, "GET");
  },

  async "follows redirects"({ fetch }, url) {
    for (const [status, method] of [[302, "GET"], [307, "POST"]]) {
      const init = { method: "POST", body: "again" };
      const response = await fetch(`${url}/redirect?status=${status}`, init);
      assertEquals([response.url, response.redirected], [`${url}/`, true]);
      const seen = await response.json();
      assertEquals(seen.method, method);
      assertEquals(seen.body, method === "GET" ? "" : "again");
    }
  },

  async "keeps a response that came before the upload ended"({ fetch }, url) {
    const upload = pushStream();
    upload.push("start");
    const init = { method: "POST", body: upload.stream };
    const response = await fetch(`${url}/early`, init);
    assertEquals([response.status, await response.text()], [413, "too large"]);
    await upload.cancelled;
    assertEquals((await (await fetch(url)).json()).method, "GET");
  },

  async "sends the body once told to continue"({ fetch }, url) {
    const interim: number[] = [];
    const response = await fetch(url, {
      method: "PUT",
      body: "awaited",
      headers: { expect: "100-continue" },
      onInterim: (status) => interim.push(status),
    });
    assertEquals((await response.json()).body, "awaited");
    assert(interim.every((status) => status === 100));
  },

  async "aborts in the middle of both bodies"({ fetch }, url) {
    const controller = new AbortController();
    const upload = pushStream();
    const { signal } = controller;
    const init = { method: "POST", body: upload.stream, signal };
    const reading = (await fetch(`${url}/echo`, init)).text();
    controller.abort("enough");
    assertEquals<unknown>(await assertRejects(() => reading), "enough");
    await upload.cancelled;
    assertEquals((await (await fetch(url)).json()).method, "GET");
  },

  async "gives each of many requests its own answer"({ fetch }, url) {
    await Promise.all(Array.from({ length: 300 }, async (_, i) => {
      const response = await fetch(url, { method: "POST", body: `${i}` });
      assertEquals((await response.json()).body, `${i}`);
    }));
  },
};

/** What `Deno.serve` cannot take part in. */
export const ADVANCED: Record<string, Behaviour> = {
  async "carries trailers both ways"({ fetch }, url) {
    const request = new Request(`${url}/trailers`, {
      method: "POST",
      body: "1 2",
      headers: { te: "trailers", "content-length": "3" },
    });
    const response = await fetch(withTrailers(request, { "x-sum": "3" }));
    assertEquals(await response.text(), "body");
    assertEquals((await readTrailers(response)).get("x-seen"), "3");
  },

  async "reports interim responses"({ fetch }, url) {
    const seen: unknown[] = [];
    const response = await fetch(`${url}/hints`, {
      onInterim: (status, headers) => seen.push(status, headers.get("link")),
    });
    assertEquals(await response.text(), "hinted");
    assertEquals(seen, [103, "</a.css>; rel=preload"]);
  },

  async "waits for 100, and sends nothing after a refusal"({ fetch }, url) {
    const init = {
      method: "PUT",
      headers: { expect: "100-continue" },
      continueTimeout: Infinity,
    };
    const accepted = await fetch(url, { ...init, body: "awaited" });
    assertEquals((await accepted.json()).body, "awaited");
    const upload = countedStream(1);
    const refused = await fetch(`${url}/early`, {
      ...init,
      body: upload.stream,
    });
    assertEquals([refused.status, await refused.text()], [413, "too large"]);
    await upload.cancelled;
    assertEquals(upload.pulled(), 0);
  },
};

export const TUNNELS: Record<string, Behaviour> = {
  async "upgrades"(client, url) {
    await using tunnel = await client.upgrade(url, "echo");
    await assertEchoes(tunnel.connection);
  },

  async "opens a CONNECT tunnel"(client, url) {
    await using tunnel = await client.connect(url, "a.test:1");
    await assertEchoes(tunnel.connection);
  },
};

export async function assertEchoes(connection: Connection): Promise<void> {
  await writeText(connection, "ping");
  assertEquals(await readText(connection), "ping");
  await connection.closeWrite();
  assertEquals(text(await readToEnd(connection)), "");
}
