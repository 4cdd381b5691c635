// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { InterruptedError, ProtocolError, StateError } from "../http/mod.ts";
import { assertSameWhenCut } from "../parser/testing.ts";
import { Http1Connection, Http1DecoderStream } from "./mod.ts";

const GET = {
  method: "GET",
  scheme: "",
  authority: "a",
  path: "/",
  fields: [],
};
const OK = { status: 200, fields: [] };
const post = (rest: string) => `POST / HTTP/1.1\r\nhost: a\r\n${rest}`;
const chunked = (rest: string) =>
  post(`transfer-encoding: chunked\r\n\r\n${rest}`);

function output(connection) {
  let text = "";
  for (let bytes; (bytes = connection.takeOutput());) {
    text += decodeLatin1(bytes);
  }
  return text;
}

/** Adds the events at hand to the list, joining data. */
function collect(connection, events = []) {
  for (let event; (event = connection.next());) {
    if (event.type !== "data") events.push(event);
    else if (typeof events.at(-1) !== "string") {
      events.push(decodeLatin1(event.bytes));
    } else events.push(events.pop() + decodeLatin1(event.bytes));
  }
  return events;
}

function feed(connection, text) {
  connection.receive(text === null ? null : encodeLatin1(text));
  return collect(connection);
}

function serverAfter(text, options?) {
  const server = new Http1Connection("server", options);
  feed(server, text);
  return server;
}

function clientAfter(head = GET) {
  const client = new Http1Connection("client");
  client.sendRequest(head);
  client.sendEnd();
  output(client);
  return client;
}

/** A server that answers every request, and overwrites each chunk it was lent. */
const requests = {
  start() {
    const server = new Http1Connection("server");
    const events = [];
    const push = (chunk) => {
      const lent = chunk && chunk.slice();
      server.receive(lent);
      for (collect(server, events); server.state === "half-closed-remote";) {
        server.sendResponse({ status: 404, fields: [] });
        server.sendEnd();
        collect(server, events);
      }
      lent?.fill(0);
    };
    return { push, end: () => (push(null), { value: events }) };
  },
};

Deno.test("the state follows both messages, and exchanges are counted", () => {
  const server = new Http1Connection("server");
  const states = [server.state];
  const step = (action) => (action(), states.push(server.state));
  step(() => feed(server, post("content-length: 2\r\n\r\na")));
  step(() => feed(server, "b"));
  step(() => (server.sendResponse(OK), server.sendEnd()));
  step(() =>
    feed(server, post("content-length: 1\r\nconnection: close\r\n\r\n"))
  );
  step(() => (server.sendResponse(OK), server.sendEnd()));
  step(() => feed(server, "c"));
  assertEquals(states, [
    "idle",
    "open",
    "half-closed-remote",
    "idle",
    "open",
    "half-closed-local",
    "closed",
  ]);
  assertEquals(server.exchanges, 2);
});

Deno.test("an illegal step throws", () => {
  const asked = () => serverAfter("GET / HTTP/1.1\r\nhost: a\r\n\r\n");
  const answered = asked();
  answered.sendResponse(OK);
  for (
    const step of [
      () => new Http1Connection("server").sendResponse(OK),
      () => new Http1Connection("server").sendRequest(GET),
      () => new Http1Connection("client").sendData(new Uint8Array(1)),
      () => clientAfter().sendRequest(GET),
      () => clientAfter().sendResponse(OK),
      () => clientAfter().sendEnd(),
      () => asked().sendEnd(),
      () => asked().hijack(),
      () => answered.sendResponse(OK),
      () => answered.sendInterim({ status: 103, fields: [] }),
      () =>
        serverAfter("GET / HTTP/1.0\r\n\r\n").sendInterim({
          status: 103,
          fields: [],
        }),
    ]
  ) assertThrows(step, StateError);
  assertThrows(
    () => asked().sendResponse({ status: 101, fields: [] }),
    RangeError,
  );
});

Deno.test("persistence follows version, connection and method", () => {
  for (
    const [head, persistent, option] of [
      ["GET / HTTP/1.1\r\nhost: a", true, undefined],
      ["GET / HTTP/1.1\r\nhost: a\r\nConnection: x, Close", false, "close"],
      ["GET / HTTP/1.0", false, "close"],
      ["GET / HTTP/1.0\r\nconnection: Keep-Alive", true, "keep-alive"],
      ["CONNECT a:1 HTTP/1.1\r\nhost: a:1", false, "close"],
      [
        "GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: x",
        false,
        "close",
      ],
      ["GET / HTTP/1.1\nhost: a", false, "close"],
    ]
  ) {
    const end = /[^\r]\n/.test(head) ? "\n\n" : "\r\n\r\n";
    const server = serverAfter(head + end);
    // The caller cannot turn persistence back on.
    const fields = [["content-length", "0"], ["connection", "keep-alive"]];
    server.sendResponse({ status: 400, fields });
    assertEquals(server.persistent, persistent, head);
    assertEquals(/connection: (.*)\r/.exec(output(server))?.[1], option, head);
  }
});

Deno.test("each framing of a response is written as the peer can read it", () => {
  for (
    const [request, fields, expected] of [
      [
        "GET / HTTP/1.1",
        [["content-length", "2"]],
        "content-length: 2\r\n\r\nhi",
      ],
      [
        "GET / HTTP/1.1",
        [],
        "transfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\nx: y\r\n\r\n",
      ],
      ["GET / HTTP/1.0", [], "connection: close\r\n\r\nhi"],
      [
        "HEAD / HTTP/1.1",
        [["content-length", "9"]],
        "content-length: 9\r\n\r\n",
      ],
      ["HEAD / HTTP/1.1", [["transfer-encoding", "chunked"]], "\r\n"],
    ]
  ) {
    const server = serverAfter(`${request}\r\nhost: a\r\n\r\n`);
    server.sendResponse({ status: 200, fields });
    server.sendData(new Uint8Array());
    server.sendData(encodeLatin1("hi"));
    server.sendEnd([["x", "y"], ["content-length", "1"]]);
    assertEquals(output(server), `HTTP/1.1 200 OK\r\n${expected}`);
  }
});

Deno.test("too many or too few bytes for a length are an error", () => {
  const client = new Http1Connection("client");
  client.sendRequest({ ...GET, fields: [["content-length", "2"]] });
  assertThrows(() => client.sendData(new Uint8Array(3)), RangeError, "longer");
  client.sendData(new Uint8Array(1));
  assertThrows(() => client.sendEnd(), RangeError, "1 bytes short");
  const server = serverAfter(post("content-length: 2\r\n\r\na"));
  assertThrows(() => feed(server, null), InterruptedError);
});

Deno.test("a client reads each framing of a response", () => {
  for (
    const [method, text, body] of [
      ["GET", "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi", "hi"],
      [
        "GET",
        "HTTP/1.1 200\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
        "hi",
      ],
      ["GET", "HTTP/1.0 200 OK\nserver: old\n\nhi", "hi"],
      ["GET", "HTTP/1.1 304 \r\ncontent-length: 2\r\n\r\n", undefined],
      ["HEAD", "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n", undefined],
    ]
  ) {
    const client = clientAfter({ ...GET, method });
    const events = [
      ...feed(client, `HTTP/1.1 103 Early Hints\r\n\r\n${text}`),
      ...feed(client, null),
    ];
    assertEquals(
      events.map((event) => event.type ?? event).filter((type) =>
        type !== "closed"
      ),
      ["interim", "response", ...body ? [body] : [], "end"],
    );
  }
});

Deno.test("a client unfolds a folded line, and refuses a broken response", () => {
  const [{ head }] = feed(
    clientAfter(),
    "HTTP/1.1 204 No\r\na: b\r\n\t c\r\n\r\n",
  );
  assertEquals(head, { status: 204, reason: "No", fields: [["a", "b c"]] });
  for (
    const text of [
      "ICY 200 OK\r\n\r\n",
      "HTTP/1.1 20 OK\r\n\r\n",
      "HTTP/1.1 101 Unasked\r\n\r\n",
      "HTTP/1.1 204 No\r\n\r\nHTTP/1.1 200 Unasked\r\n\r\n",
    ]
  ) assertThrows(() => feed(clientAfter(), text), ProtocolError);
});

Deno.test("hijacking hands over the bytes already read, in both roles", () => {
  for (
    const [head, status] of [
      [{ ...GET, upgrade: "chat" }, 101],
      [{ ...GET, method: "CONNECT", authority: "a:1", path: "" }, 200],
    ]
  ) {
    const client = new Http1Connection("client");
    client.sendRequest(head);
    client.sendEnd();
    const server = serverAfter(`${output(client)}from client`);
    server.sendResponse({ status, fields: [] });
    feed(client, `${output(server)}from server`);
    assertEquals([client.state, server.state], ["hijacked", "hijacked"]);
    assertEquals(decodeLatin1(server.hijack()), "from client");
    assertEquals(decodeLatin1(client.hijack()), "from server");
  }
});

Deno.test("a refused upgrade leaves nothing to be read as a request", () => {
  const server = serverAfter(
    "GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n" +
      "GET /hidden HTTP/1.1\r\nhost: a\r\n\r\n",
  );
  server.sendResponse({ status: 426, fields: [] });
  server.sendEnd();
  assertEquals([server.next(), server.state], [undefined, "closed"]);
});

Deno.test("CR, LF and NUL never reach the wire", () => {
  for (const bad of ["a\r\nb: c", "a\nb", "a\rb", "a\0b", "a\u010ab"]) {
    const client = new Http1Connection("client");
    for (
      const change of [
        { method: bad },
        { path: `/${bad}` },
        { authority: bad },
        { upgrade: bad },
        { fields: [[bad, "v"]] },
        { fields: [["n", bad]] },
        { fields: [["connection", bad]] },
      ]
    ) assertThrows(() => client.sendRequest({ ...GET, ...change }), TypeError);
    assertEquals([output(client), client.state], ["", "idle"]);
    const server = serverAfter("GET / HTTP/1.1\r\nhost: a\r\n\r\n");
    assertThrows(() => server.sendResponse({ ...OK, reason: bad }), TypeError);
    server.sendResponse(OK);
    assertThrows(() => server.sendEnd([["n", bad]]), TypeError);
    assertEquals(
      output(server),
      "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n",
    );
  }
});

const REFUSED = {
  "length with transfer-encoding": post(
    "content-length: 1\r\ntransfer-encoding: chunked\r\n\r\n",
  ),
  "differing lengths": post("content-length: 1\r\ncontent-length: 2\r\n\r\n"),
  "differing lengths in a list": post("content-length: 1, 2\r\n\r\n"),
  "a signed length": post("content-length: +1\r\n\r\n"),
  "a hexadecimal length": post("content-length: 0x1\r\n\r\n"),
  "an empty length": post("content-length:\r\n\r\n"),
  "a length too large to count": post(
    `content-length: ${"9".repeat(20)}\r\n\r\n`,
  ),
  "chunked not last": post("transfer-encoding: chunked, gzip\r\n\r\n"),
  "chunked twice": post(
    "transfer-encoding: chunked\r\ntransfer-encoding: chunked\r\n\r\n",
  ),
  "chunked with a no-break space": post(
    "transfer-encoding: \xa0chunked\r\n\r\n",
  ),
  "an empty transfer-encoding": post("transfer-encoding:\r\n\r\n"),
  "chunked in HTTP/1.0":
    "POST / HTTP/1.0\r\ntransfer-encoding: chunked\r\n\r\n",
  "space before the colon": post("content-length : 1\r\n\r\n"),
  "a folded line": post("a: b\r\n c\r\n\r\n"),
  "space before the first field": "GET / HTTP/1.1\r\n host: a\r\n\r\n",
  "a line without a colon": post("a\r\nb: c\r\n\r\n"),
  "an empty name": post(": c\r\n\r\n"),
  "a bare CR": post("a: b\rc\r\n\r\n"),
  "a bare LF": post("a: b\nc: d\r\n\r\n"),
  "CRLF after LF": "GET / HTTP/1.1\nhost: a\r\n\n",
  "an LF head that ends in CRLF": "GET / HTTP/1.1\nhost: a\n\r\n",
  "a CRLF head that ends in LF": "GET / HTTP/1.1\r\nhost: a\r\n\n",
  "an LF before a CRLF head": "\nGET / HTTP/1.1\r\nhost: a\r\n\r\n",
  "an LF after a chunk": chunked("1\r\na\n0\r\n\r\n"),
  "an LF after the last chunk": chunked("0\r\n\n"),
  "LF trailers after an LF head":
    "POST / HTTP/1.1\nhost: a\ntransfer-encoding: chunked\n\n0\r\na: b\n\n",
  "a NUL": post("a: b\0\r\n\r\n"),
  "no host": "GET / HTTP/1.1\r\n\r\n",
  "two hosts": post("host: a\r\n\r\n"),
  "a host with a path": "GET / HTTP/1.1\r\nhost: a/b\r\n\r\n",
  "a target with user information":
    "GET http://u@a/ HTTP/1.1\r\nhost: a\r\n\r\n",
  "a target without a slash": "GET a HTTP/1.1\r\nhost: a\r\n\r\n",
  "an asterisk for GET": "GET * HTTP/1.1\r\nhost: a\r\n\r\n",
  "a space in the target": "GET /a b HTTP/1.1\r\nhost: a\r\n\r\n",
  "CONNECT without a port": "CONNECT a HTTP/1.1\r\nhost: a\r\n\r\n",
  "CONNECT with a body":
    "CONNECT a:1 HTTP/1.1\r\nhost: a\r\ncontent-length: 1\r\n\r\n",
  "a method that is no token": "G(T / HTTP/1.1\r\nhost: a\r\n\r\n",
  "a tab in the target": "GET /a\tb HTTP/1.1\r\nhost: a\r\n\r\n",
  "no version": "GET /\r\n\r\n",
  "a TLS handshake": "\x16\x03\x01",
  "endless empty lines": "\r\n".repeat(20),
  "a chunk size with a prefix": chunked("0x1\r\n"),
  "a chunk size with a space": chunked("1 \r\n"),
  "a chunk size too large to count": chunked(`${"f".repeat(16)}\r\n`),
  "a chunk line with a bare LF": chunked("1\na\r\n"),
  "a line break in a quoted extension": chunked('1;a="b\r\nc"\r\n'),
  "an endless extension": chunked(`1;${"a".repeat(5000)}`),
  "extensions that outweigh the data": chunked(
    `1;${"a".repeat(4000)}\r\nx\r\n`.repeat(20),
  ),
  "a chunk longer than its size": chunked("1\r\nabc\r\n"),
  "a folded trailer": chunked("0\r\na: b\r\n c\r\n\r\n"),
};

for (const [name, text] of Object.entries(REFUSED)) {
  Deno.test(`a request with ${name} gets 400 and a close`, () => {
    const server = new Http1Connection("server");
    assertEquals(
      assertThrows(() => feed(server, text), ProtocolError).status,
      400,
    );
    server.sendResponse({ status: 400, fields: [] });
    server.sendEnd();
    assertEquals(server.state, "closed");
    assertSameWhenCut(requests, encodeLatin1(text), { maxCuts: 64 });
  });
}

Deno.test("an unknown coding gets 501, and an unknown version 505", () => {
  const status = (text) =>
    assertThrows(() => serverAfter(text), ProtocolError).status;
  assertEquals(status(post("transfer-encoding: gzip, chunked\r\n\r\n")), 501);
  assertEquals(status("GET / HTTP/2.0\r\n\r\n"), 505);
});

Deno.test("what RFC 9112 has a server tolerate is tolerated", () => {
  const read = (text) => feed(new Http1Connection("server"), text);
  const [{ head }] = read(
    "\r\n\r\nGET HTTP://b:1?q HTTP/1.7\r\nHOST:a\r\nX-A:\t v \r\nx-b:\r\n\r\n",
  );
  assertEquals(head, {
    method: "GET",
    scheme: "http",
    authority: "b:1",
    path: "/?q",
    upgrade: undefined,
    fields: [["host", "b:1"], ["x-a", "v"], ["x-b", ""]],
  });
  assertEquals(read("OPTIONS * HTTP/1.1\r\nhost:\r\n\r\n")[0].head.path, "*");
  assertEquals(
    read(post("content-length: 01, 1\r\ncontent-length: 1\r\n\r\nx"))[1],
    "x",
  );
  assertEquals(
    read(
      post(
        'transfer-encoding: , Chunked\r\n\r\n00A ; a = b;c="\\";"\r\n0123456789\r\n0;z\r\nA: b\r\nhost: c\r\n\r\n',
      ),
    ).slice(1),
    ["0123456789", { type: "end", trailers: [["a", "b"]] }],
  );
});

Deno.test("each size limit holds exactly", () => {
  const limits = {
    maxRequestLineSize: 40,
    maxHeaderSize: 50,
    maxHeaderCount: 4,
  };
  for (
    const [make, most, status] of [
      [(n) => `GET /${"a".repeat(n - 14)} HTTP/1.0\r\n\r\n`, 40, 414],
      [(n) => `GET / HTTP/1.0\r\na: ${"b".repeat(n - 5)}\r\n\r\n`, 50, 431],
      [(n) => `GET / HTTP/1.0\r\n${"a: b\r\n".repeat(n)}\r\n`, 4, 431],
      [(n) => chunked(`0\r\n${"a: b\r\n".repeat(n)}\r\n`), 4, 431],
    ]
  ) {
    assertEquals(
      serverAfter(make(most), { limits }).state,
      "half-closed-remote",
    );
    const error = assertThrows(
      () => serverAfter(make(most + 1), { limits }),
      ProtocolError,
    );
    assertEquals(error.status, status);
    // A line that never ends is refused as soon as it is too long.
    const endless = make(most).replace(/(\r\n)+$/, "") + "x".repeat(60);
    assertThrows(() => serverAfter(endless, { limits }), ProtocolError);
  }
});

const bytes = (maxLength) =>
  fc.uint8Array({ maxLength }).map((it) => decodeLatin1(it));
const fields = fc.array(
  fc.tuple(
    fc.stringMatching(/^x-[a-z0-9]{1,8}$/),
    bytes(20).map((text) => text.replace(/[\0\r\n \t]/g, "")),
  ),
  { maxLength: 4 },
);
const message = fc.record({
  path: fc.stringMatching(/^\/[!-~]{0,12}$/),
  fields,
  chunks: fc.array(bytes(40), { maxLength: 4 }),
  trailers: fc.option(fields),
});

function write(messages) {
  return messages.map(({ path, fields, chunks, trailers }) => {
    const client = new Http1Connection("client");
    const length = trailers
      ? []
      : [["content-length", `${chunks.join("").length}`]];
    const head = {
      ...GET,
      method: "PUT",
      path,
      fields: [...fields, ...length],
    };
    client.sendRequest(head, { hasBody: true });
    for (const chunk of chunks) client.sendData(encodeLatin1(chunk));
    client.sendEnd(trailers ?? []);
    return output(client);
  }).join("");
}

Deno.test("pipelined requests read back as written, wherever they are cut", async () => {
  await fc.assert(
    fc.property(
      fc.array(message, { minLength: 1, maxLength: 3 }),
      (messages) => {
        const input = encodeLatin1(write(messages));
        const run = requests.start();
        run.push(input);
        const events = run.end().value;
        for (const { path, fields, chunks, trailers } of messages) {
          const { head } = events.shift();
          assertEquals([head.path, head.fields.slice(1, -1)], [path, fields]);
          if (chunks.join("")) assertEquals(events.shift(), chunks.join(""));
          assertEquals(events.shift().trailers, trailers ?? []);
        }
        assertEquals(events, [{ type: "closed" }]);
        assertSameWhenCut(requests, input, { maxCuts: 100 });
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

Deno.test("mutated requests give typed errors, the same wherever they are cut", async () => {
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.constantFrom(..."\r\n\0 :;0f\xff".split(""), ""),
  );
  await fc.assert(
    fc.property(
      message,
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      (one, edits) => {
        let text = write([one, one]);
        for (const [at, cut, insert] of edits) {
          text = text.slice(0, at % text.length) + insert +
            text.slice(at % text.length + cut);
        }
        try {
          const run = requests.start();
          run.push(encodeLatin1(text));
          run.end();
        } catch (error) {
          assert(
            error instanceof ProtocolError || error instanceof InterruptedError,
            error,
          );
        }
        assertSameWhenCut(requests, encodeLatin1(text), { maxCuts: 12 });
      },
    ),
    { seed: 1, numRuns: 400 },
  );
});

Deno.test("the decoder stream reads pipelined messages, and fails on a cut one", async () => {
  const decode = (kind, text) =>
    Array.fromAsync(
      ReadableStream.from([encodeLatin1(text)]).pipeThrough(
        new Http1DecoderStream(kind),
      ),
      (event) => event.type,
    ).catch((error) => error.name);
  const two = ["data", "end"];
  assertEquals(
    await decode("request", chunked("1\r\na\r\n0\r\n\r\n").repeat(2)),
    ["request", ...two, "request", ...two],
  );
  assertEquals(
    await decode(
      "response",
      "HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\naHTTP/1.1 200 OK\r\n\r\nb",
    ),
    ["response", ...two, "response", ...two],
  );
  assertEquals(await decode("request", chunked("5\r\na")), "InterruptedError");
});
