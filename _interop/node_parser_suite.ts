// Where Tercel and Node's llhttp say that each of a connection's requests ends.
import { assert, assertEquals } from "@std/assert";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { mutations } from "../_testing/mutate.ts";
import { ProtocolError } from "../http/mod.ts";
import { Http1Connection } from "../http1/mod.ts";
import { run } from "./tools.ts";

const STARTS = ["POST /a HTTP/1.1", "GET /a?b HTTP/1.1", "PUT /a HTTP/1.0"];
const FRAMINGS = [
  [],
  ["content-length: 5"],
  ["content-length: 05 "],
  ["content-length: 5", "content-length: 5"],
  ["content-length: 5, 5"],
  ["content-length: 5", "transfer-encoding: chunked"],
  ["transfer-encoding: chunked"],
  ["Transfer-Encoding:\tChunked"],
  ["transfer-encoding: gzip, chunked"],
  ["transfer-encoding: chunked", "transfer-encoding: identity"],
  ["connection: upgrade", "upgrade: h2c"],
  ["connection: upgrade", "upgrade: h2c", "content-length: 5"],
  ["connection: upgrade", "upgrade: h2c", "transfer-encoding: chunked"],
];
const BODIES = [
  "",
  "hello",
  "5\r\nhello\r\n0\r\n\r\n",
  '2;a="b"\r\nhe\r\n003;c\r\nllo\r\n0\r\nx: y\r\n\r\n',
];
const NEXT = "GET /next HTTP/1.1\r\nhost: a\r\n\r\n";
const CRLF_SAMPLES = STARTS.flatMap((start) =>
  FRAMINGS.flatMap((framing) =>
    BODIES.map((body) =>
      [start, "host: a", "connection: keep-alive", ...framing, "", body + NEXT]
        .join("\r\n")
    )
  )
);
const SAMPLES = [
  ...CRLF_SAMPLES,
  // Some of them again, with the first head in bare LF.
  ...CRLF_SAMPLES.filter((_, index) => index % 5 === 0).map((text) =>
    text.replace(/^[^]*?\r\n\r\n/, (head) => head.replaceAll("\r", ""))
  ),
];

/** The whole requests as [target, body], and why it then stopped, if it did. */
function parse(text) {
  const core = new Http1Connection("server");
  const requests = [];
  let current;
  try {
    core.receive(encodeLatin1(text));
    for (let event; (event = core.next());) {
      if (event.type === "request") current = [event.head.path, ""];
      if (event.type === "data") current[1] += decodeLatin1(event.bytes);
      if (event.type !== "end") continue;
      requests.push(current);
      core.sendResponse({ status: 204, fields: [] });
      core.sendEnd();
      if (core.state === "closed") return { requests, stop: "closed" };
    }
    return { requests };
  } catch (error) {
    assert(error instanceof ProtocolError, error);
    return { requests, stop: error.message };
  }
}

async function parseWithNode(texts) {
  const file = await Deno.makeTempFile();
  try {
    await Deno.writeTextFile(file, JSON.stringify(texts));
    const program = `${import.meta.dirname}/http1/node_parser.mjs`;
    const { code, stdout, stderr } = await run("node", [program, file]);
    assertEquals(code, 0, stderr);
    return JSON.parse(stdout);
  } finally {
    await Deno.remove(file);
  }
}

/** Why one refuses what the other takes. docs/limits.md explains each. */
const KINDS = {
  "unknown method": /^Node: HPE_INVALID_METHOD/,
  "repeated length": /^Node: HPE_(UNEXPECTED|INVALID)_CONTENT_LENGTH/,
  "control character in a value": /^Node: HPE_INVALID_HEADER_TOKEN .* value/,
  "raw byte in the target": /^Node: HPE_INVALID_URL/,
  "empty list element": /^Node: HPE_INVALID_TRANSFER_ENCODING/,
  "space in a chunk extension": /^Node: HPE_STRICT .* chunk extensions/,
  "head in bare LF": /^Node: HPE_INVALID_VERSION Expected CRLF/,
  "other transfer coding": /^Tercel: (Only the chunked|transfer-encoding must)/,
  "chunked HTTP/1.0": /^Tercel: HTTP\/1.0 has no transfer-encoding/,
  "request line": /^Tercel: (The request line is|A line ends in)/,
  "host": /^Tercel: .* host field/,
  "malformed chunk extension": /^Tercel: A chunk's size line is malformed/,
};

/** The kind of their difference, or `undefined` if it must not be. */
function compare(ours, theirs, text) {
  const shared = Math.min(ours.requests.length, theirs.requests.length);
  const prefix = ({ requests }) => JSON.stringify(requests.slice(0, shared));
  if (prefix(ours) !== prefix(theirs)) return undefined;
  if (ours.requests.length === theirs.requests.length) return "agreed";
  // After an upgrade offer, Node gives no reason for a request that it refuses.
  if (
    ours.requests.length > shared && /^upgrade:/m.test(text) &&
    (theirs.stop ?? "closed") === "closed"
  ) return "refused by Node after an upgrade offer";
  const refusal = ours.requests.length === shared
    ? `Tercel: ${ours.stop}`
    : `Node: ${theirs.stop}`;
  return Object.keys(KINDS).find((name) => KINDS[name].test(refusal));
}

Deno.test("Tercel and Node never end a request in different places", async () => {
  const texts = [...SAMPLES, ...await mutations(SAMPLES, 40_000)];
  const answers = await parseWithNode(texts);
  const counts = {};
  const unexplained = [];
  let served = 0;
  for (const [index, text] of texts.entries()) {
    const [ours, theirs] = [parse(text), answers[index]];
    const kind = compare(ours, theirs, text);
    if (kind === undefined) unexplained.push({ text, ours, theirs });
    else counts[kind] = (counts[kind] ?? 0) + 1;
    if (kind === "agreed" && ours.requests.length > 0) served++;
  }
  console.log(`${texts.length} texts, ${served} served by both:`, counts);
  assertEquals(unexplained.slice(0, 5).map((it) => JSON.stringify(it)), []);
  assert(served > texts.length / 10, "Too few requests were well formed");
});
