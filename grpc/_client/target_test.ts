// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { assertOnlyThrows } from "../../_testing/mutate.ts";
import { parseTarget } from "./target.ts";

function describe(target, options = {}) {
  return parseTarget(target, options)
    .map(({ endpoint, secure, name, authority, prefix }) =>
      `${secure?.(endpoint) ?? endpoint} ${authority}${prefix}` +
      (name ? " (lookup)" : "")
    ).join(", ");
}

const FORMS = {
  "dns:///rows:50051": "tcp://rows:50051 rows:50051 (lookup)",
  "dns:rows:50051": "tcp://rows:50051 rows:50051 (lookup)",
  "DNS:/rows:50051": "tcp://rows:50051 rows:50051 (lookup)",
  "dns:///rows.example": "tls+tcp://rows.example:443 rows.example (lookup)",
  "dns:///[::1]:80": "tcp://[::1]:80 [::1]:80",
  "dns:///10.0.0.1:80": "tcp://10.0.0.1:80 10.0.0.1:80",
  "passthrough:///rows:80": "tcp://rows:80 rows:80",
  "ipv4:10.0.0.1:80,10.0.0.2":
    "tcp://10.0.0.1:80 10.0.0.1:80, tls+tcp://10.0.0.2:443 10.0.0.2",
  "ipv6:[::1]:80,::2": "tcp://[::1]:80 [::1]:80, tls+tcp://[::2]:443 [::2]",
  "ipv6:::1": "tls+tcp://[::1]:443 [::1]",
  "unix:rows.sock": "unix:rows.sock localhost",
  "unix:///run/rows.sock": "unix:/run/rows.sock localhost",
  "tls+unix:/run/rows.sock": "tls+unix:/run/rows.sock localhost",
  "http://rows/api/": "tcp://rows:80 rows/api (lookup)",
  "https://rows": "tls+tcp://rows:443 rows (lookup)",
  "tcp://[::1]:5": "tcp://[::1]:5 [::1]:5",
};

Deno.test("each form of target gives its addresses and authority", () => {
  for (const [target, expected] of Object.entries(FORMS)) {
    assertEquals(describe(target), expected);
  }
  const [{ endpoint }] = parseTarget("unix-abstract:rows", {});
  assertEquals(endpoint.path, "\0rows");
});

Deno.test("the tls option decides for a target that does not say", () => {
  assert(describe("dns:///rows:1", { tls: true }).startsWith("tls+"));
  assert(describe("dns:///rows:1", { tls: {} }).startsWith("tls+"));
  assert(describe("dns:///rows", { tls: false }).startsWith("tcp:"));
  assert(describe("unix-abstract:a", { tls: true }).startsWith("tls+"));
  assert(describe("rows:1", { tls: true }).startsWith("tls+tcp://rows:1 "));
  assertEquals(describe("dns:1", { tls: false }), "tcp://dns:1 dns:1 (lookup)");
  assert(describe("https://rows", { tls: false }).startsWith("tls+"));
});

Deno.test("a wrong target is refused with its cause", () => {
  const causes = {
    "rows:50051": "set tls to true or false",
    "dns://rows:50051": "three slashes",
    "dns://10.0.0.53/rows:1": "give a lookup",
    "dns:///": "host or host:port",
    "dns:///rows:65536": "host or host:port",
    "dns:///rows:1/path": "host or host:port",
    "dns:///[1:2]:1": "host or host:port",
    "dns:///ada:secret@rows:1": '"dns:…@rows:1"',
    "ipv4:rows:1": "no address of that version",
    "ipv4:256.0.0.1": "no address of that version",
    "ipv6:10.0.0.1": "no address of that version",
    "unix-abstract:": "socket's name",
    "xds:///rows": "xDS",
  };
  for (const [target, cause] of Object.entries(causes)) {
    assertThrows(() => parseTarget(target, {}), TypeError, cause);
  }
  assertThrows(() => parseTarget({}, {}), TypeError, "URL or endpoint");
  const tls = { ca: "no PEM" };
  assertThrows(() => parseTarget("dns:///rows:1", { tls }), TypeError);
  assertThrows(() => parseTarget("http://rows", { tls }), TypeError, "clear");
  const endpoint = { connect() {} };
  assertThrows(() => parseTarget(endpoint, { tls }), TypeError, "wrap");
});

Deno.test("mutated targets are taken or refused, and nothing else", () =>
  assertOnlyThrows([TypeError], Object.keys(FORMS), describe));
