// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { rootCertificates } from "node:tls";
import { authority, derOf, issue } from "../../_testing/certificates.ts";
import { der } from "./der.ts";
import { Authorities, findPaths } from "./paths.ts";
import { pathFault } from "./rules.ts";

const listed = Authorities.fromPem([authority.cert], true);
const ders = (...all) => all.map(({ cert }) => derOf(cert));

Deno.test("every public root may issue, within its dates", () => {
  const roots = Authorities.fromPem(rootCertificates, true);
  for (const root of rootCertificates) {
    const [{ links: [link], isAnchored }] = findPaths([derOf(root)], roots);
    assert(isAnchored);
    const below = { ...link, keyUsage: undefined, algorithm: "" };
    const fault = pathFault({ links: [below, link], isAnchored }, "server");
    assertEquals(fault?.code ?? "CERT_HAS_EXPIRED", "CERT_HAS_EXPIRED");
  }
});

Deno.test("certificates that all name each other make few paths", async () => {
  const knot = await issue("Knot", { authority: true });
  const leaf = await issue("leaf", { issuer: knot });
  const paths = findPaths(ders(leaf, ...Array(200).fill(knot)), listed);
  assert(paths.length < 50, `${paths.length}`);
});

Deno.test("an issuer's name matches in any case, spacing and type of string", async () => {
  const text = new TextEncoder().encode(" TERCEL  test ca");
  const attribute = der(0x30, [6, 3, 0x55, 4, 3], der(0x13, text));
  const leaf = await issue("leaf", {
    edit: (fields) => fields.with(3, der(0x30, der(0x31, attribute))),
  });
  assertEquals(findPaths(ders(leaf), listed).map((it) => it.isAnchored), [
    true,
  ]);
});

Deno.test("an authority's new key does not count in a path length", async () => {
  const extensions = { "551d13": der(0x30, [1, 1, 0xff], [2, 1, 0]) };
  const root = await issue("Root", { authority: true, extensions });
  const next = await issue("Root", { authority: true, issuer: root });
  const leaf = await issue("leaf", { issuer: next });
  const path = findPaths(ders(leaf, next), new Authorities(ders(root), true))
    .find(({ links }) => links.length === 3);
  assertEquals(pathFault(path, "server"), undefined);
});
