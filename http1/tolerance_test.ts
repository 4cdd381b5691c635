// @ts-nocheck: tests need no types
// What is forgiven in a peer's message, and what an error says about the rest.
import {
  assert,
  assertEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { mutations } from "../_testing/mutate.ts";
import { InterruptedError, ProtocolError } from "../http/mod.ts";
import { Http1Connection } from "./mod.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const SIZED = "content-length: 5\r\n\r\nhello";
const CHUNKS = "5\r\nhello\r\n0\r\n\r\n";
const chunked = (body) => `${OK}transfer-encoding: chunked\r\n\r\n${body}`;
const coded = (value, rest) => `${OK}transfer-encoding: ${value}\r\n${rest}`;

/** Reads one response in pieces of `size`, and the input's end if it needs it. */
function read(text, size = text.length) {
  const client = new Http1Connection("client");
  const get = { method: "GET", scheme: "", authority: "a", path: "/" };
  client.sendRequest({ ...get, fields: [] });
  client.sendEnd();
  const seen = { head: undefined, body: "", trailers: [] };
  for (let at = 0;; at += size) {
    const piece = text.slice(at, at + size);
    client.receive(piece === "" ? null : encodeLatin1(piece));
    for (let event; (event = client.next());) {
      if (event.type === "response") seen.head = event.head;
      if (event.type === "data") seen.body += decodeLatin1(event.bytes);
      if (event.type !== "end") continue;
      return { ...seen, trailers: event.trailers, reused: client.persistent };
    }
  }
}

const SLOPPY = [
  ...["5  ", "5\t", " 5", "0x5", "+5", "5;", "5;a b", '5;"', "5 x", "5\r"]
    .map((line) => chunked(`${line}\r\nhello\r\n0\r\n\r\n`)),
  chunked("5\nhello\r\n0\r\n\r\n"),
  chunked("5\r\nhello\n0\r\n\r\n"),
  chunked("5\r\nhello\r\n0  \r\n\r\n"),
  chunked("5\r\nhello\r\n0\r\nno colon\r\n\r\n"),
  ...[
    "chunked, chunked",
    "chunked\r\ntransfer-encoding: chunked",
    "identity, chunked",
    "chunked, identity",
    "utf-8, chunked",
    "chunked;q=1",
    "\r\n chunked",
    "chunked\r\ncontent-length: 2",
    "chunked\r\ncontent-length: 2x",
  ].map((value) => coded(value, `\r\n${CHUNKS}`)),
  ...["identity", "binary", ""].map((value) => coded(value, SIZED)),
  coded("identity", "\r\nhello"),
  `HTTP/1.0 200 OK\r\nconnection: keep-alive\r\ntransfer-encoding: chunked\r\n\r\n${CHUNKS}`,
  ...["a b: c", "a : c", "no colon", ": x", "a: b\rc", " a: b", "\xe9: x"]
    .map((line) => `${OK}${line}\r\n${SIZED}`),
  `${OK}a: b\r\n content-length: 2\r\n${SIZED}`,
  `HTTP/1.1 103 Early\r\nno colon\r\n\r\n${OK}${SIZED}`,
  ...[" : 5", ": +5", ": 5;", ": 5, 5", ": -1", ":", ": null"]
    .map((rest) => `${OK}content-length${rest}\r\n\r\nhello`),
  ...[
    "HTTP/1.1  200  OK",
    "http/1.1 200 OK",
    "HTTP/1.1 200OK",
    "HTTP/1.1\t200\tOK",
    "HTTP/1.1 200.1 OK",
    "HTTP/2 200",
    "HTTP 200 OK",
    "\xef\xbb\xbfHTTP/1.1 200 OK",
  ].map((line) => `${line}\r\n${SIZED}`),
  "HTTP/1.1 200 OK\r\r\ncontent-length: 5\r\r\n\r\r\nhello",
];

Deno.test("a sloppy response is read, and its connection is not reused", () => {
  for (const text of SLOPPY) {
    for (const size of [1, text.length]) {
      const { head, body, reused } = read(text, size);
      assertEquals([head.status, body, reused], [200, "hello", false], text);
    }
  }
  assert(!read("HTTP/1.1 204 None\r\ncontent-length: 5\r\n\r\n").reused);
});

Deno.test("a response that RFC 9112 allows keeps its connection", () => {
  for (
    const text of [
      OK + SIZED,
      `${OK}a: b\r\n c\r\n${SIZED}`,
      "HTTP/1.1 200\ncontent-length: 5\n\nhello",
      coded("Chunked", `\r\n${CHUNKS}`),
      chunked('5;a="b"\r\nhello\r\n0\r\nx: y\r\n\r\n'),
      "HTTP/1.1 204 None\r\ncontent-length: 0\r\n\r\n",
      "HTTP/1.1 304 Same\r\ncontent-length: 5\r\n\r\n",
    ]
  ) assert(read(text).reused, text);
});

Deno.test("a repaired head has only fields that can be sent on", () => {
  const fields = (text) => read(text).head.fields;
  assertEquals(
    fields(
      `${OK}A : b\rc\r\nbad name: d\r\n e\r\ncontent-length: 0, 0\r\n\r\n`,
    ),
    [["a", "b c"], ["content-length", "0"]],
  );
  assertEquals(fields(coded("chunked", `content-length: 2\r\n\r\n${CHUNKS}`)), [
    ["transfer-encoding", "chunked"],
  ]);
});

Deno.test("a sloppy response that is cut short is still an error", () => {
  const framed = SLOPPY.filter((text) =>
    !/length:( -1| null)?\r|identity\r\n\r\nhello/.test(text)
  );
  for (const text of framed) {
    for (let cut = 1; cut < text.length; cut++) {
      assertThrows(() => read(text.slice(0, cut)), InterruptedError);
    }
  }
});

Deno.test("mutated responses read the same in one piece and byte by byte", async () => {
  const outcome = (text, size) => {
    try {
      return read(text, size);
    } catch (error) {
      assert(
        error instanceof ProtocolError || error instanceof InterruptedError,
        error,
      );
      return error.message;
    }
  };
  for (const text of await mutations(SLOPPY, 3000)) {
    assertEquals(outcome(text, 1), outcome(text, text.length), text);
  }
});

Deno.test("an unreadable response shows its bytes, or names its protocol", () => {
  for (
    const [text, shown] of [
      ["SSH-2.0-OpenSSH_9.2\r\n", '"SSH-2.0-OpenSSH_9.2"'],
      ["HTTP/1.1 2000 OK\r\n\r\n", '"HTTP/1.1 2000 OK"'],
      ["\x15\x03\x03\x00\x02\x02\x16", "https://"],
      ["\0\0\x06\x04\0\0\0\0\0", 'protocol: "http2"'],
      [`${OK}a: b\0\r\n\r\n`, '"a: b\\u0000"'],
      [`${OK}content-length: 1\r\ncontent-length: 2\r\n\r\n`, "content-length"],
      [`${OK}content-length: ${"9".repeat(20)}\r\n\r\n`, "content-length"],
      [chunked("about\r\n"), '"about\\r\\n"'],
      [chunked("1\r\nabc\r\n"), '"bc"'],
    ]
  ) assertThrows(() => read(text), ProtocolError, shown);
});

function refusalOf(text, options?) {
  const server = new Http1Connection("server", options);
  server.receive(encodeLatin1(text));
  return assertThrows(() => {
    while (server.next());
  }, ProtocolError).message;
}

const get = (lines) => `GET / HTTP/1.1\r\nhost: a\r\n${lines}\r\n\r\n`;

Deno.test("a refused request shows its bytes, or names its protocol", () => {
  for (
    const [text, shown] of [
      ["GET /a b HTTP/1.1\r\n\r\n", '"GET /a b HTTP/1.1"'],
      ["GET / HTTP/1.1\r\nhost: a/b\r\n\r\n", '"a/b"'],
      [get("no colon \x1b[31m"), '"no colon \\u001b[31m"'],
      [get("bad name: x"), '"bad name:"'],
      [get("x".repeat(5000)), `"${"x".repeat(80)}…"`],
      [get("transfer-encoding: gzip"), '"gzip"'],
      ["\x16\x03\x01\x02\x00\n", "TLS handshake"],
      ["PROXY TCP4 10.0.0.1 10.0.0.2 1 2\r\n" + get("a: b"), "proxyProtocol()"],
    ]
  ) assertStringIncludes(refusalOf(text), shown);
});

Deno.test("an error never shows credentials", () => {
  for (
    const text of [
      get("Authorization Bearer hunter2"),
      get("authorization : Bearer hunter2"),
      get("cookie: a=hunter2\0"),
      get("x-api-key: a\r\n hunter2"),
      get("a: b\rcookie: hunter2"),
      "GET /a?pin=hunter2 x HTTP/1.1\r\n\r\n",
      "GET http://u:hunter2@a/ HTTP/1.1\r\nhost: a\r\n\r\n",
      "GET / HTTP/1.1\r\nhost: u:hunter2@a\r\n\r\n",
    ]
  ) assert(!refusalOf(text).includes("hunter2"), text);
});
