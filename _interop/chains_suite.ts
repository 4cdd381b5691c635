// A table of certificate chains, which OpenSSL presents under both versions of
// TLS. Tercel's verdicts on Deno, Node and Bun must be those of curl for a
// server's chain, and those of OpenSSL's server for a client's.
import { assertEquals } from "@std/assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { certificates } from "../_testing/certificates.ts";
import {
  type Chain,
  chains,
  mismatch,
  type Runtime,
} from "../_testing/tls_chains.ts";
import { run, tool } from "./tools.ts";

const TAKEN = "taken";
const VERSIONS = ["-tls1_2", "-tls1_3"];
/** Lets OpenSSL present what it would not take. */
const LAX = ["-cipher", "DEFAULT:@SECLEVEL=0"];
const RUNTIMES: Record<Runtime, string[]> = {
  deno: [Deno.execPath(), "run", "--no-config", "--allow-net", "--allow-read"],
  node: [tool("node24")],
  bun: [tool("bun")],
};

const folder = Deno.makeTempDirSync();
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));
let files = 0;

function file(text: string): string {
  const path = `${folder}/${files++}`;
  Deno.writeTextFileSync(path, text);
  return path;
}

/** OpenSSL's flags to present exactly this chain. */
function presenting({ cert, key }: { cert: string; key: string }): string[] {
  const [leaf, ...rest] = cert.split(/(?=-----BEGIN)/);
  return [
    ...["-cert", file(leaf), "-key", file(key)],
    ...rest.length > 0 ? ["-cert_chain", file(rest.join(""))] : [],
  ];
}

/** Starts a program whose output is read by the line. */
function start([program, ...args]: string[]) {
  const child = spawn(program, args, { timeout: 300_000 });
  const closed = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  let errors = "";
  child.stderr.on("data", (text) => errors += text);
  return {
    async line(): Promise<string> {
      const { done, value } = await lines.next();
      if (done) throw new Error(`${program} ended: ${errors}`);
      return value;
    },
    async [Symbol.asyncDispose]() {
      child.kill();
      await closed;
    },
  };
}

async function openSslServer(flags: string[]) {
  const server = start(
    [tool("openssl"), "s_server", "-accept", "127.0.0.1:0", "-www", ...flags],
  );
  for (;;) {
    const port = /^ACCEPT .*:(\d+)$/.exec(await server.line())?.[1];
    if (port !== undefined) return { ...server, port: Number(port) };
  }
}

/** Makes a request with the chain as a client's, and tells if it got a page. */
async function openSslClient(port: number, row: Chain, version: string) {
  const child = new Deno.Command(tool("openssl"), {
    args: [
      ...["s_client", "-quiet", "-connect", `127.0.0.1:${port}`, version],
      ...LAX,
      ...presenting(row),
    ],
    stdin: "piped",
    stdout: "piped",
    stderr: "null",
  }).spawn();
  await new Blob(["GET / HTTP/1.0\r\n\r\n"]).stream().pipeTo(child.stdin)
    .catch(() => {});
  return (await child.output()).stdout.length > 0;
}

function verifier(runtime: Runtime, job: object) {
  const script = `${import.meta.dirname}/tls/verifier.mjs`;
  return start([...RUNTIMES[runtime], script, file(JSON.stringify(job))]);
}

for (const version of VERSIONS) {
  Deno.test(`servers' chains get curl's verdicts, ${version}`, async () => {
    await using servers = new AsyncDisposableStack();
    const wrong: string[] = [];
    const rows = [];
    for (const row of await chains("server")) {
      const flags = [version, ...LAX, ...presenting(row)];
      const { port } = servers.use(await openSslServer(flags));
      rows.push({ ...row, port });
      const { code, stderr } = await run("curl", [
        ...["-sS", "--noproxy", "*", "--ciphers", "DEFAULT:@SECLEVEL=2"],
        ...["--cacert", file(row.ca), `https://127.0.0.1:${port}/`],
      ]);
      if ((code === 0) !== (row.fault === undefined)) {
        wrong.push(`curl, ${row.name}: ${stderr.split("\n")[0] || TAKEN}`);
      }
    }
    for (const runtime of Object.keys(RUNTIMES) as Runtime[]) {
      await using tercel = verifier(runtime, { rows });
      for (const row of rows) {
        const { refusal } = JSON.parse(await tercel.line());
        wrong.push(...mismatch(row, runtime, refusal));
      }
    }
    assertEquals(wrong.join("\n"), "");
  });

  Deno.test(`clients' chains get OpenSSL's verdicts, ${version}`, async () => {
    const wrong: string[] = [];
    const rows = await chains("client");
    const own = certificates.server;
    for (const row of rows) {
      await using server = await openSslServer([
        ...presenting(own),
        ...["-Verify", "20", "-verify_return_error", "-auth_level", "2"],
        ...["-partial_chain", "-verifyCAfile", file(row.ca)],
      ]);
      const isTaken = await openSslClient(server.port, row, version);
      if (isTaken !== (row.fault === undefined)) {
        wrong.push(`OpenSSL, ${row.name}: ${isTaken ? TAKEN : "refused"}`);
      }
    }
    for (const runtime of Object.keys(RUNTIMES) as Runtime[]) {
      await using tercel = verifier(runtime, { rows, own });
      for (const row of rows) {
        await openSslClient(Number(await tercel.line()), row, version);
        const { refusal } = JSON.parse(await tercel.line());
        wrong.push(...mismatch(row, runtime, refusal));
      }
    }
    assertEquals(wrong.join("\n"), "");
  });
}
