// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { isIP } from "node:net";
import { mutations } from "../_testing/mutate.ts";
import { formatIp, inIpRange, parseIp, parseIpRange } from "./ip.ts";

Deno.test("an address reads back as it was formatted", () =>
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), (text) => {
      const address = parseIp(text);
      assertEquals(parseIp(formatIp(address)), address);
      if (!text.includes(":")) assertEquals(formatIp(address), text);
    }),
    { seed: 1, numRuns: 500 },
  ));

Deno.test("exactly the texts that node:net takes are addresses", async () => {
  const samples = [
    "10.0.0.1",
    "::",
    "1::2:3",
    "::ffff:1.2.3.4",
    "1:2:3:4:5:6:7:8",
  ];
  for (const text of await mutations(samples, 3000)) {
    if (text.includes("%")) continue;
    assertEquals(parseIp(text) !== undefined, isIP(text) !== 0, text);
  }
});

Deno.test("a range holds the addresses under its prefix", () => {
  for (
    const [range, address, expected] of [
      ["10.0.0.0/9", "10.127.0.1", true],
      ["10.0.0.0/9", "10.128.0.1", false],
      ["10.0.0.0/8", "::ffff:10.1.2.3", true],
      ["10.0.0.1", "10.0.0.2", false],
      ["0.0.0.0/0", "::1", false],
      ["fd00::/7", "fc00::1", true],
      ["fd00::/8", "fc00::1", false],
    ]
  ) assertEquals(inIpRange(parseIp(address), parseIpRange(range)), expected);
  for (const text of ["10.0.0.0/33", "::/129", "10.0.0.0/", "a/8", ""]) {
    assertEquals(parseIpRange(text), undefined);
  }
});
