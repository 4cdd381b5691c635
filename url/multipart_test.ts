// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import * as fc from "fast-check";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { manualBody } from "../_testing/streams.ts";
import { clientFault } from "../http/internal.ts";
import { readForm, readMultipart, UrlError } from "./mod.ts";

const TYPE = "multipart/form-data; boundary=B";
const part = (parameters, content = "", more = "") =>
  `--B\r\ncontent-disposition: form-data; ${parameters}\r\n${more}\r\n${content}\r\n`;
const field = (name, content) => part(`name="${name}"`, content);
const file = (name, filename, content) =>
  part(`name="${name}"; filename="${filename}"`, content);
const form = (...parts) => `${parts.join("")}--B--\r\n`;

/** From a stream, or from chunks with a character for each byte. */
function post(body, type = TYPE) {
  return new Request("http://a/", {
    method: "POST",
    headers: { "content-type": type },
    body: body instanceof ReadableStream
      ? body
      : ReadableStream.from([body].flat().map(encodeLatin1)),
    duplex: "half",
  });
}

/** Fills `parts` with those that were read to their end. */
async function read(request, options?, parts = []) {
  for await (const part of readMultipart(request, options)) {
    parts.push([part.name, part.filename, decodeLatin1(await part.bytes())]);
  }
  return parts;
}

/** The status and message with which a server would answer. */
async function refusal(body, options?, type?) {
  const request = post(body, type);
  const error = await assertRejects(() =>
    readForm(request, { multipart: true, ...options })
  );
  const { status, message } = clientFault(error, request);
  return `${status} ${message}`;
}

const TRICKY = "\r\n-\r\n--\r\r\n--b--B\r\n\0\xff\r";
const SAMPLE = "preamble\r\n" + field("a", "1").replace("B", "B \t") +
  file("f", "x.bin", TRICKY) + file("e", "", "") + "--B--";
const SAMPLE_PARTS = [
  ["a", undefined, "1"],
  ["f", "x.bin", TRICKY],
  ["e", "", ""],
];

Deno.test("a body reads the same wherever it is split", async () => {
  const body = `${SAMPLE}\r\nepilogue`;
  assertEquals(await read(post([...body])), SAMPLE_PARTS);
  for (let at = 0; at <= body.length; at++) {
    const chunks = [body.slice(0, at), body.slice(at)];
    assertEquals(await read(post(chunks)), SAMPLE_PARTS);
  }
  assertEquals(await read(post(form())), []);
});

Deno.test("a body cut at any byte fails, and gives no shorter part", async () => {
  for (let at = 0; at < SAMPLE.length; at++) {
    const parts = [];
    const cut = () => read(post(SAMPLE.slice(0, at)), {}, parts);
    assertEquals((await assertRejects(cut, UrlError)).kind, "multipart");
    assertEquals(parts, SAMPLE_PARTS.slice(0, Math.min(parts.length, 2)));
  }
});

Deno.test("any FormData comes back whole, split or cut at every byte", () => {
  const unit = fc.constantFrom(..."a é日😀\"';=-");
  const name = fc.string({ unit, minLength: 1, maxLength: 6 });
  const content = fc.string({ unit: fc.constantFrom(..."\r\n-a\0\xff") });
  return fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(name, name, content), { minLength: 1, maxLength: 2 }),
      async (files) => {
        const data = new FormData();
        for (const [name, filename, content] of files) {
          data.append(name, new File([encodeLatin1(content)], filename));
        }
        const encoded = new Response(data);
        const type = encoded.headers.get("content-type");
        const body = decodeLatin1(await encoded.bytes()).trimEnd();
        for (let at = 0; at < body.length; at++) {
          const chunks = [body.slice(0, at), body.slice(at)];
          assertEquals(await read(post(chunks, type)), files);
          const parts = [];
          const cut = () => read(post(chunks[0], type), {}, parts);
          await assertRejects(cut, UrlError);
          assertEquals(parts, files.slice(0, parts.length));
        }
      },
    ),
    { seed: 1, numRuns: 6 },
  );
});

Deno.test("a mutated body gives only typed errors", () =>
  assertOnlyThrows(
    [UrlError, RangeError],
    [
      SAMPLE,
      form(part(`name="a[]"; filename*=utf-8''%C3%A9`, "x", "x-y: z\r\n")),
      form(part("name=a", "b", "content-type: text/plain; charset=gbk\r\n")),
    ],
    async (text) => {
      for await (const part of readMultipart(post(text))) void part.headers;
      await readForm(post(text), { multipart: true });
    },
    600,
  ));

Deno.test("names are read as each sender writes them", async () => {
  const cases = [
    [`name="a%22%0D%0A%41"; filename="%22.txt"`, 'a"\r\n%41', '".txt'],
    [String.raw`name="a\"; filename="b"`, "a\\", "b"],
    [String.raw`name="a\\\"b"; filename="\";.txt"`, 'a\\"b', '";.txt'],
    [`NAME=a;FileName = b.txt ;`, "a", "b.txt"],
    [`filename="name=x"; name=\xc3\xa0`, "à", "name=x"],
    [`name=a; filename=_; filename*=UTF-8'de'%C3%A9`, "a", "é"],
    [`name*=iso-8859-1''%E9`, "é", undefined],
  ];
  for (const [parameters, ...names] of cases) {
    assertEquals(await read(post(form(part(parameters)))), [[...names, ""]]);
  }
});

Deno.test("a file's name is never a path", async () => {
  const names = { "../../etc/x": "x", "C:\\a\\b.txt": "b.txt", "a/..": "" };
  for (const [sent, name] of Object.entries(names)) {
    const body = form(file("f", sent, "1"));
    for await (const part of readMultipart(post(body))) {
      assertEquals([part.filename, part.rawFilename], [name, sent]);
    }
    const { f } = await readForm(post(body), { multipart: true });
    assertEquals(f.name, name);
  }
});

Deno.test("readForm nests files among text, and leaves out an empty input", async () => {
  const body = form(
    field("user[name]", "Zo\xc3\xab"),
    part('name="user[docs][]"; filename="a"', "1", "Content-Type: a/b\r\n"),
    file("user[docs][]", "empty", ""),
    file("user[docs][]", "", ""),
    file("many", "c", "3"),
    file("many", "", "4"),
    part("name=old", "\xe9", "content-type: text/plain; charset=latin1\r\n"),
  );
  const options = { multipart: true, repeated: "collect" };
  const { user, many, old } = await readForm(post(body), options);
  const show = async (file) => [file.name, file.type, await file.text()];
  assertEquals([user.name, old], ["Zoë", "é"]);
  assertEquals(await Promise.all([...user.docs, ...many].map(show)), [
    ["a", "a/b", "1"],
    ["empty", "text/plain", ""],
    ["c", "text/plain", "3"],
    ["", "text/plain", "4"],
  ]);
  const encoded = post("a[]=1", "application/x-www-form-urlencoded");
  assertEquals(await readForm(encoded, options), { a: ["1"] });
  await assertRejects(() => readForm(post(body)), UrlError, "multipart: true");
});

Deno.test("a malformed body is a 400 that says why", async () => {
  const headed = (more) => form(part("name=a", "", more));
  const cases = [
    ["", "start with its boundary"],
    [form(field("a", "1")).replaceAll("\r", ""), 'followed by "\\n"'],
    [form(field("a", "1\r\n--Bx")), 'followed by "x"'],
    [form(field("a", "1\r\n--B-x")), 'followed by "x"'],
    [form(field("a", "1\r\n--B--x")), 'followed by "x"'],
    [form(field("a", "1\r\n--B\rx")), 'followed by "x"'],
    [`--B${" ".repeat(64)}\r\n`, "line is too long"],
    ["--B\r\n\r\n\r\n--B--", "needs a content-disposition"],
    [form(field("a", "").replace("form-data", "inline")), "needs a content-"],
    [form(part("filename=a")), "with a name"],
    [form(part("name=a; name=b")), "parameters"],
    [form(part('name="a')), "parameters"],
    [form(part([..."abcdefghijklmnopq"].join("=1;") + "=1")), "parameters"],
    [form(part("name*=utf-8''%ff")), "no valid name*"],
    [headed("no colon\r\n"), "no header field"],
    [headed("a: b\nc: d\r\n"), "no header field"],
    [headed("Content-Disposition: form-data; name=b\r\n"), "twice"],
    [headed("content-transfer-encoding: base64\r\n"), "transfer encoding"],
    [form(field("a", "\xff")), "not UTF-8"],
    [form(field("\xff", "")), "not UTF-8"],
    [form(file("a", "b", "1"), field("a[name]", "x")), "conflicts"],
    [form(field("a[][][][][][][][]", "")), "8 parts"],
    ["", "names no boundary", "multipart/form-data"],
    ["", "cannot be a boundary", 'multipart/form-data; boundary=""'],
    ["", "cannot be a boundary", TYPE + "a".repeat(255)],
  ];
  for (const [body, why, type] of cases) {
    const answer = await refusal(body, {}, type);
    assert(answer.startsWith("400") && answer.includes(why), answer);
  }
  assert((await refusal("", {}, "text/plain")).startsWith("415"));
  await assertRejects(() => read(post("", "a/b")), UrlError, "not multipart");
});

Deno.test("each limit passes a body at it, and refuses one past it", async () => {
  const body = form(
    field("a", "12"),
    field("b", "345"),
    file("c", "c", "1234"),
    file("d", "", "12"),
    file("e", "", ""),
  );
  const limits = {
    maxSize: body.length,
    maxFileSize: 4,
    maxTextSize: 5,
    maxParts: 5,
    maxPairs: 5,
    maxFiles: 2,
    maxHeadSize: 58,
  };
  await readForm(post([...body]), { multipart: true, ...limits });
  for (const [name, limit] of Object.entries(limits)) {
    const answer = await refusal([...body], { [name]: limit - 1 });
    const status = name === "maxPairs" ? "400" : "413";
    assert(answer.startsWith(status) && answer.includes(`than ${limit - 1} `));
    await assertRejects(
      () => readForm(post(body), { multipart: true, [name]: NaN }),
      RangeError,
      name,
    );
  }
});

Deno.test("the default limits hold against an endless body", async () => {
  const start = (parameters) => part(parameters).slice(0, -2);
  const block = "a".repeat(2 ** 16);
  const cases = [
    [start("name=a; filename=a"), block, "33554432 bytes"],
    [start("name=a"), block, "1048576 bytes"],
    ["", field("a", ""), "1000 parts"],
    ["--B\r\n", block, "head of a part is longer than 8192"],
    ["--B\r\n", "a:\r\n", "16 header fields"],
    ["", block, "start with its boundary"],
    [form(), block, "after the last part"],
    ["a=", block, "1048576 bytes", "application/x-www-form-urlencoded"],
  ];
  for (const [first, more, why, type] of cases) {
    let cancelled = false;
    const chunk = encodeLatin1(more);
    const endless = new ReadableStream({
      start: (controller) => controller.enqueue(encodeLatin1(first)),
      pull: (controller) => controller.enqueue(chunk),
      cancel: () => void (cancelled = true),
    });
    const answer = await refusal(endless, {}, type);
    assert(answer.includes(why) && cancelled, answer);
  }
});

Deno.test("content streams as it comes, and is read no further ahead", async () => {
  let pulls = 0;
  const chunks = [part("name=a").slice(0, -2), "one", "two", "\r\n--B--"];
  const source = new ReadableStream({
    pull(controller) {
      if (pulls === chunks.length) controller.close();
      else controller.enqueue(encodeLatin1(chunks[pulls++]));
    },
  }, { highWaterMark: 0 });
  const seen = [];
  for await (const part of readMultipart(source, { contentType: TYPE })) {
    for await (const bytes of part.body) {
      seen.push([decodeLatin1(bytes), pulls]);
    }
    await assertRejects(() => part.text(), TypeError, "read already");
  }
  assertEquals(seen, [["one", 2], ["two", 3]]);
  await assertRejects(() => read(source), TypeError, "contentType");
});

Deno.test("unread content is skipped within its limit, and never read short", async () => {
  const body = [...form(file("a", "a", "123"), field("b", "4"))];
  const [first] = await Array.fromAsync(readMultipart(post(body)));
  await assertRejects(() => first.text(), TypeError, "inside the loop");
  await assertRejects(
    () => Array.fromAsync(readMultipart(post(body), { maxFileSize: 2 })),
    RangeError,
  );
  await assertRejects(
    async () => {
      for await (const part of readMultipart(post(body))) {
        part.text().catch(() => {});
      }
    },
    TypeError,
    "inside the loop",
  );
  const texts = [];
  for await (const part of readMultipart(post(body))) {
    if (part.filename) await part.body.cancel();
    else texts.push(await part.text());
  }
  assertEquals(texts, ["4"]);
});

Deno.test("leaving the loop or aborting cancels the body", async () => {
  const [left, stalled] = [manualBody(), manualBody()];
  left.write(field("a", "1"));
  let text;
  for await (const part of readMultipart(post(left.stream))) {
    text = assertRejects(() => part.text(), TypeError, "moved on");
    break;
  }
  await Promise.all([left.cancelled, text]);
  const signal = AbortSignal.abort(new Error("Too slow"));
  await assertRejects(
    () => read(post(stalled.stream), { signal }),
    Error,
    "Too",
  );
  await stalled.cancelled;
});

Deno.test("a chunk full of parts lets the event loop turn", async () => {
  let turns = 0;
  let seen = 0;
  for await (const _ of readMultipart(post(form(field("a", "").repeat(200))))) {
    if (seen++ === 0) setImmediate(() => turns++);
    if (seen === 200) assertEquals(turns, 1);
  }
});

Deno.test("a misspelt limit, or a source that is none, says what to write", async () => {
  const cases = [
    [post(""), { limit: "1mb" }, "use maxSize"],
    [post(""), { maxsize: 1 }, "use maxSize"],
    [post(""), { limits: { fileSize: 1 } }, "maxFileSize"],
    [post(""), { parameterLimit: 1 }, "use maxPairs"],
    [post(""), 1024, "{ maxSize: ... }"],
    [Promise.resolve(post("")), {}, "await it"],
    ["a=1", {}, "decodeQuery"],
    [{ raw: post("") }, {}, "c.req.raw"],
  ];
  for (const [source, options, advice] of cases) {
    await assertRejects(() => readForm(source, options), TypeError, advice);
    await assertRejects(() => read(source, options), TypeError, advice);
  }
});

Deno.test("a part without a body, as Werkzeug writes it, is empty", async () => {
  const bare = (name) => field(name, "").slice(0, -2);
  const body = form(bare("a"), field("b", "\r\n--"), bare("c"));
  for (let at = 0; at <= body.length; at++) {
    assertEquals(await read(post([body.slice(0, at), body.slice(at)])), [
      ["a", undefined, ""],
      ["b", undefined, "\r\n--"],
      ["c", undefined, ""],
    ]);
  }
});

Deno.test("the chunks of a part's body are the reader's to transfer", async () => {
  const form = new FormData();
  for (const name of "ab") form.set(name, name.repeat(3));
  const whole = new Response(form);
  const contentType = whole.headers.get("content-type");
  const source = ReadableStream.from([await whole.bytes()]);
  let text = "";
  for await (const part of readMultipart(source, { contentType })) {
    for await (const chunk of part.body) {
      text += new TextDecoder().decode(chunk.buffer.transfer());
    }
  }
  assertEquals(text, "aaabbb");
});
