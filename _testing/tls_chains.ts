/**
 * A table of certificate chains, each with the verdict that it must get. The
 * `chains` suite holds curl and OpenSSL to the same verdicts.
 *
 * @module
 */
import { der, fromHex } from "../endpoint/_tls/der.ts";
import {
  commonName,
  issue,
  type Issued,
  type IssueOptions,
} from "./certificates.ts";

export type Runtime = "deno" | "node" | "bun";

/** One row. */
export interface Chain {
  readonly name: string;
  /** What the peer presents, in PEM. Its hosts are `localhost` and `127.0.0.1`. */
  readonly cert: string;
  readonly key: string;
  readonly ca: string;
  /** What the refusal says, if the chain is not valid. */
  readonly fault?: RegExp;
  /** What the refusal says where a runtime cannot check the chain. */
  readonly limits?: { readonly [runtime in Runtime]?: RegExp };
}

/** What is wrong with Tercel's verdict on a row, as a list of at most one. */
export function mismatch(
  row: Chain,
  runtime: Runtime,
  refusal: string | undefined,
): string[] {
  const expected = row.limits?.[runtime] ?? row.fault;
  const isRight = refusal === undefined ? !expected : expected?.test(refusal);
  return isRight ? [] : [`${runtime}, ${row.name}: ${refusal ?? "taken"}`];
}

type Verdict = Omit<Chain, "name" | "cert" | "key" | "ca">;

const text = (tag: number, value: string) =>
  der(tag, new TextEncoder().encode(value));
const extension = (oid: string, value: Uint8Array | null): IssueOptions => ({
  extensions: { [oid]: value },
});
const pathLength = (most: number) =>
  extension("551d13", der(0x30, der(0x01, [0xff]), der(0x02, [most])));
const keyUsage = (bits: string) =>
  extension("551d0f", der(0x03, fromHex(bits)));
const permits = (name: Uint8Array) =>
  extension("551d1e", der(0x30, der(0xa0, der(0x30, name))));
const excludes = (name: Uint8Array) =>
  extension("551d1e", der(0x30, der(0xa1, der(0x30, name))));

const hosts = ["localhost", "127.0.0.1"];
const NO_AUTHORITY = { authority: false, ...extension("551d0f", null) };
const BARE = { hosts, extensions: { "551d13": null, "551d0f": null } };
const NO_CERT_SIGN = keyUsage("0780");
const UNKNOWN = extension("2a0304", der(0x05));
const ANY_POLICY = extension("551d20", fromHex("3008 3006 0604 551d2000"));
const ANY_USAGE = extension("551d25", fromHex("3006 0604 551d2500"));

const fault = (fault: RegExp) => ({ fault });
const onDeno = (deno: RegExp) => ({ limits: { deno } });
const notAuthority = fault(/no authority/);
const constrained = fault(/name constraints/);

/** The table for a peer in this role. */
export async function chains(role: "server" | "client"): Promise<Chain[]> {
  const usage = role === "server" ? "client" : "server";
  const rows: Chain[] = [];
  const pem = (list: Issued[]) => list.map(({ cert }) => cert).join("");

  function add(name: string, sent: Issued[], ca: Issued[], verdict?: Verdict) {
    const { key } = sent[0];
    rows.push({ name, cert: pem(sent), key, ca: pem(ca), ...verdict });
  }

  /** Issues a root and each next link under the last. The peer's own is first. */
  async function descend(...levels: IssueOptions[]): Promise<Issued[]> {
    const links: Issued[] = [];
    for (const [at, options] of levels.entries()) {
      const isLeaf = at === levels.length - 1;
      links.unshift(
        await issue(isLeaf ? "peer" : `Level ${at}`, {
          issuer: links[0],
          ...isLeaf ? { hosts } : { authority: true },
          ...options,
        }),
      );
    }
    return links;
  }

  /** A chain from its root down. The root alone is in `ca`. */
  async function line(name: string, levels: IssueOptions[], verdict?: Verdict) {
    const links = await descend(...levels);
    add(
      name,
      links.slice(0, Math.max(1, links.length - 1)),
      links.slice(-1),
      verdict,
    );
  }

  await line("a root's own", [{}, {}]);
  await line("two intermediates", [{}, {}, {}, {}]);
  await line("seven intermediates", Array(9).fill({}), onDeno(/intermediates/));

  // What is wrong wherever in a chain it is.
  const FAULTS: [string, IssueOptions, RegExp][] = [
    ["has expired", { expired: true }, /expired/],
    ["is not yet valid", { early: true }, /not yet valid/],
    ["is for the other role", { usage }, /usage/],
    ["is for anyExtendedKeyUsage only", ANY_USAGE, /usage/],
    ["has an unknown critical extension", UNKNOWN, /critical extension/],
    ["has 1,024 bits of RSA", { keyKind: "RSA-1024" }, /key is too weak/],
  ];
  for (const [what, bad, cause] of FAULTS) {
    await line(`a leaf that ${what}`, [{}, bad], fault(cause));
    await line(`an intermediate that ${what}`, [{}, bad, {}], fault(cause));
    await line(`a root that ${what}`, [bad, {}], fault(cause));
    await line(`a pinned leaf that ${what}`, [bad], fault(cause));
  }
  await line("all for this role", Array(3).fill({ usage: role }));

  // Who may issue.
  const ISSUERS: [string, IssueOptions][] = [
    ["CA:FALSE", NO_AUTHORITY],
    ["CA:FALSE and keyCertSign", extension("551d13", der(0x30))],
    ["no basic constraints", BARE],
    ["no keyCertSign", NO_CERT_SIGN],
  ];
  for (const [what, bad] of ISSUERS) {
    await line(`a root with ${what}`, [bad, {}], notAuthority);
    await line(`a root with ${what}, further up`, [bad, {}, {}], notAuthority);
    await line(`an intermediate with ${what}`, [{}, bad, {}], {
      ...notAuthority,
      // Bun does not show a certificate that cannot be an issuer.
      limits: bad === NO_CERT_SIGN ? { bun: /unknown authority/ } : {},
    });
  }
  const onlyKeyCertSign = extension("551d13", null);
  await line("a root with only keyCertSign", [onlyKeyCertSign, {}]);
  await line(
    "an intermediate with only keyCertSign",
    [{}, onlyKeyCertSign, {}],
    notAuthority,
  );
  await line("a root without key usage", [extension("551d0f", null), {}]);
  await line("a root of version 1", [{ version1: true }, {}]);
  await line(
    "an intermediate of version 1",
    [{}, { version1: true }, {}],
    notAuthority,
  );
  await line(
    "a leaf that may only sign lists",
    [{}, keyUsage("0102")],
    // Under TLS 1.2, OpenSSL's server finds no cipher for such a certificate.
    fault(/usage|no cipher/),
  );
  await line(
    "a leaf that is an authority",
    [{}, { authority: true }],
    onDeno(/is an authority/),
  );

  // Path lengths.
  const tooLong = fault(/path length/);
  await line("within a root's path length", [pathLength(1), {}, {}]);
  await line("beyond a root's path length", [pathLength(0), {}, {}], tooLong);
  await line("within an intermediate's path length", [{}, pathLength(0), {}]);
  await line("beyond an intermediate's path length", [
    {},
    pathLength(0),
    {},
    {},
  ], tooLong);

  // Signatures.
  const sha1 = { hash: "sha1" } as const;
  const rsa = { keyKind: "RSA" } as const;
  await line(
    "a leaf under ECDSA with SHA-1",
    [{}, sha1],
    fault(/signature is too weak/),
  );
  await line(
    "a leaf under RSA with SHA-1",
    [rsa, sha1],
    fault(/signature is too weak/),
  );
  await line(
    "an intermediate under SHA-1",
    [{}, sha1, {}],
    fault(/signature is too weak/),
  );
  await line("a root that signed itself with SHA-1", [sha1, {}]);
  await line(
    "a leaf under SHA-224",
    [{}, { hash: "sha224" }],
    onDeno(/algorithm/),
  );
  await line("RSA, RSA-PSS and P-521", [rsa, { keyKind: "RSA-PSS" }, {
    keyKind: "P-521",
  }, {}]);

  // Name constraints and policies.
  const [here, elsewhere] = [text(0x82, "localhost"), text(0x82, "a.test")];
  const [ours, theirs] = ["peer", "other"].map((it) =>
    der(0xa4, commonName(it))
  );
  await line("a permitted name", [{}, permits(here), {}]);
  await line(
    "a name that is not permitted",
    [{}, permits(elsewhere), {}],
    constrained,
  );
  await line(
    "a name that the root does not permit",
    [permits(elsewhere), {}],
    constrained,
  );
  await line("an excluded name", [{}, excludes(here), {}], constrained);
  await line("an excluded address", [
    {},
    excludes(fromHex("8708 7f000000 ff000000")),
    {},
  ], constrained);
  await line(
    "a permitted subject",
    [{}, permits(ours), {}],
    onDeno(/constraints on directoryName/),
  );
  await line(
    "a subject that is not permitted",
    [{}, permits(theirs), {}],
    constrained,
  );
  await line("an excluded subject", [{}, excludes(ours), {}], constrained);
  await line(
    "a subject that the root does not permit",
    [permits(theirs), {}],
    constrained,
  );
  const OTHER_KINDS = [["email", 0x81, "a@b.test"], [
    "URI",
    0x86,
    "x://b.test/a",
  ]] as const;
  for (const [kind, tag, name] of OTHER_KINDS) {
    const names = der(0x30, here, fromHex("8704 7f000001"), text(tag, name));
    const under = (
      limit: IssueOptions,
    ) => [{}, limit, extension("551d11", names)];
    const [its, another] = [text(tag, "b.test"), text(tag, "c.test")];
    await line(
      `a permitted ${kind}`,
      under(permits(its)),
      onDeno(new RegExp(`constraints on ${kind}`)),
    );
    await line(`no permitted ${kind}`, under(permits(another)), constrained);
    await line(`an excluded ${kind}`, under(excludes(its)), constrained);
  }
  const respelt = {
    edit: (all: Uint8Array[]) => all.with(3, commonName("LEVEL 0")),
  };
  await line(
    "an issuer's name in another case",
    [{}, respelt],
    onDeno(/encoded in two ways/),
  );
  await line("critical policies", [{}, ANY_POLICY, {}], onDeno(/policies/));

  // Pinning.
  await line("a pinned leaf", [{}]);
  await line("a pinned leaf without basic constraints", [BARE]);
  await line(
    "a pinned leaf under SHA-1",
    [sha1],
    role === "server" ? onDeno(/algorithm/) : {},
  );
  await line("a pinned authority", [{ authority: true }]);
  const [leaf, middle, root] = await descend({}, {}, {});
  add(
    "a pinned leaf of an unknown issuer",
    [leaf],
    [leaf],
    role === "server" ? onDeno(/list its issuer/) : {},
  );
  add("a pinned leaf beside its root", [leaf, middle], [leaf, root]);
  add("a pinned intermediate", [leaf], [middle]);
  const under = (issuer: Issued, name = "admin") =>
    issue(name, { issuer, hosts });
  const pin = await issue("pin", { hosts, ...NO_AUTHORITY });
  const admin = await under(pin);
  add(
    "from a pinned leaf that is sent along",
    [admin, pin],
    [pin, root],
    notAuthority,
  );
  add(
    "from a pinned leaf of a listed root",
    [await under(leaf), leaf, middle],
    [leaf, root],
    notAuthority,
  );
  add(
    "from a pinned leaf, in its own name",
    [await under(pin, "pin")],
    [pin],
    notAuthority,
  );

  // Certificates that are not on the verified path.
  const twin = (of: Issued, options?: IssueOptions) =>
    issue(of.name, { authority: true, keyOf: of, ...options });
  const impostor = await issue(root.name, { authority: true });
  const any = fault(/refused/);
  add(
    "from a pinned leaf that poses as an authority",
    [admin, await twin(pin)],
    [pin],
    any,
  );
  add(
    "from a pinned leaf with a forged promotion",
    [admin, await twin(pin, { issuer: impostor })],
    [pin, root],
    any,
  );
  add("from a pinned leaf that is named like an authority", [admin], [
    await issue("pin", { authority: true }),
    pin,
  ], any);
  const rootWithId = (id: number, keyKind?: "RSA-1024") =>
    issue("Twin", {
      authority: true,
      keyKind,
      ...extension("551d0e", der(0x04, [id])),
    });
  const weak = await rootWithId(1, "RSA-1024");
  const fromWeak = await issue("peer", {
    issuer: weak,
    hosts,
    ...extension("551d23", der(0x30, der(0x80, [1]))),
  });
  add("from a weak root beside a strong namesake", [fromWeak], [
    await rootWithId(2),
    weak,
  ], any);
  for (const bad of [sha1, NO_CERT_SIGN]) {
    const unfit = await twin(middle, { issuer: root, ...bad });
    const forged = await twin(middle, { issuer: impostor });
    const how = `forged twin of an intermediate ${
      bad === sha1 ? "under SHA-1" : "without keyCertSign"
    }`;
    add(`a ${how}, first`, [leaf, forged, unfit], [root], any);
    add(`a ${how}, last`, [leaf, unfit, forged], [root], any);
  }
  add(
    "from a namesake of the root",
    [await under(impostor)],
    [root],
    fault(/unknown authority|no valid chain/),
  );
  add("a missing intermediate", [leaf], [root], fault(/unknown authority/));
  add("extra certificates that are unfit", [
    leaf,
    pin,
    middle,
    await issue("weak", sha1),
  ], [root]);
  add("a root that was renewed", [leaf, middle], [
    await twin(root, { expired: true }),
    root,
  ]);
  add(
    "an intermediate that was renewed",
    [leaf, await twin(middle, { issuer: root, expired: true }), middle],
    [root],
    { limits: { bun: /expired/ } },
  );
  const [former] = await descend({ authority: true, expired: true });
  add("an expired cross-signature of the root", [
    leaf,
    middle,
    await twin(root, { issuer: former, expired: true }),
  ], [root, former]);
  return rows;
}
