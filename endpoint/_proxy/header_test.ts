// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { encodeLatin1 } from "../../_internal/bytes.ts";
import { assertOnlyThrows } from "../../_testing/mutate.ts";
import { formatHeader, parseHeader, ProxyProtocolError } from "./header.ts";

const parse = (text) => parseHeader(encodeLatin1(text), 300);
const short = (number) => String.fromCharCode(number >> 8, number & 255);
const v2 = (command, kind, rest = "") =>
  `\r\n\r\n\0\r\nQUIT\n${String.fromCharCode(command, kind)}${
    short(rest.length)
  }${rest}`;
const FOUR = "\xc0\0\x02\x01\x0a\0\0\x02\x04\x00\x01\xbb";

const port = fc.nat(65535);
const ipv4 = fc.uint8Array({ minLength: 4, maxLength: 4 }).map((bytes) => ({
  raw: String.fromCharCode(...bytes),
  text: bytes.join("."),
}));
const ipv6 = fc.array(fc.oneof(fc.constant(0), fc.nat(65534)), {
  minLength: 8,
  maxLength: 8,
}).map((groups) => ({
  raw: groups.map(short).join(""),
  text: groups.map((group) => group.toString(16).toUpperCase()).join(":"),
}));

for (const [family, ip, kind] of [[4, ipv4, 0x11], [6, ipv6, 0x21]]) {
  Deno.test(`both versions give the same IPv${family} addresses, once complete`, () =>
    fc.assert(
      fc.property(ip, ip, port, port, fc.nat(40), (a, b, from, to, extra) => {
        const address = ({ text }, port) => ({
          transport: "tcp",
          hostname: family === 4
            ? text
            : new URL(`http://[${text}]`).hostname.slice(1, -1),
          port,
        });
        const [remoteAddr, localAddr] = [address(a, from), address(b, to)];
        const addresses = { remoteAddr, localAddr };
        const ports = short(from) + short(to);
        const padding = `\x04${short(extra)}${"\n".repeat(extra)}`;
        for (
          const text of [
            `PROXY TCP${family} ${a.text} ${b.text} ${from} ${to}\r\n`,
            v2(0x21, kind, a.raw + b.raw + ports + padding),
          ]
        ) {
          const size = text.length;
          assertEquals(parse(`${text}GET /\r\n`), { size, addresses });
          for (let cut = 0; cut < size; cut++) {
            assertEquals(parse(text.slice(0, cut)), undefined);
          }
        }
        const own = parseHeader(formatHeader(remoteAddr, localAddr), 0);
        assertEquals(own.addresses, addresses);
      }),
      { seed: 1, numRuns: 50 },
    ));
}

const ANONYMOUS = [
  "PROXY UNKNOWN\r\n",
  `PROXY UNKNOWN ${"f".repeat(91)}\r\n`,
  v2(0x20, 0),
  v2(0x20, 0x11, FOUR),
  v2(0x20, 0xff),
  v2(0x21, 0),
  v2(0x21, 0x12, FOUR),
  v2(0x21, 0x31, "\0".repeat(216)),
  v2(0x21, 0, "\0".repeat(284)),
];

Deno.test("a health check, or a connection that is not TCP, names no addresses", () => {
  for (const text of ANONYMOUS) {
    assertEquals(parse(`${text}more`), { size: text.length });
  }
});

Deno.test("what the specification does not allow is refused", () => {
  for (
    const text of [
      "G",
      "\x16\x03",
      "proxy UNKNOWN\r\n",
      "PROXY UNKNOWN\n",
      `PROXY UNKNOWN ${"f".repeat(92)}\r\n`,
      ...[
        "TCP4 1.1.1.1 2.2.2.2 1",
        "TCP4 1.1.1.1 2.2.2.2 1 2 ",
        "TCP4  1.1.1.1 2.2.2.2 1 2",
        "TCP4 1.1.1.01 2.2.2.2 1 2",
        "TCP4 1.1.1.1 2.2.2.256 1 2",
        "TCP4 1.1.1.1 2.2.2.2 01 2",
        "TCP4 1.1.1.1 2.2.2.2 1 65536",
        "TCP4 ::1 ::1 1 2",
        "TCP6 ::1 2.2.2.2 1 2",
        "TCP6 1::2::3 ::1 1 2",
        "UDP4 1.1.1.1 2.2.2.2 1 2",
      ].map((line) => `PROXY ${line}\r\n`),
      v2(0x11, 0x11, FOUR),
      v2(0x22, 0x11, FOUR),
      v2(0x21, 0x41, FOUR),
      v2(0x21, 0x13, FOUR),
      v2(0x21, 0x11, FOUR.slice(1)),
      v2(0x21, 0x21, FOUR),
      v2(0x21, 0, "\0".repeat(285)).slice(0, 16),
    ]
  ) assertThrows(() => parse(text), ProxyProtocolError);
});

Deno.test("a mutated header is refused, or ends inside its bytes", () =>
  assertOnlyThrows(
    [ProxyProtocolError],
    [
      ...ANONYMOUS,
      v2(0x21, 0x11, FOUR),
      "PROXY TCP4 192.0.2.1 10.0.0.2 1024 443\r\n",
      "PROXY TCP6 ::ffff:192.0.2.1 2001:db8::1 1024 443\r\n",
    ],
    (text) => assert((parse(text)?.size ?? 0) <= text.length),
  ));
