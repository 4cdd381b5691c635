/** Runs the server and the configurations that `docs/deployment.md` shows. */
import { assert, assertEquals } from "@std/assert";
import { Agent, type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { Program } from "../_testing/program.ts";
import { type Daemon, freePort, startDaemon } from "./tools.ts";

const PAGE = Deno.readTextFileSync(
  new URL("../docs/deployment.md", import.meta.url),
);
const CLIENTS = 16;

function codeBlock(language: string): string {
  const match = PAGE.match(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, "ms"));
  assert(match, `The page has no ${language} block`);
  return match[1];
}

/** The page's configuration, with each of its addresses moved to loopback. */
function configuration(language: string, ports: Map<string, number>): string {
  return codeBlock(language).replace(
    /\d+\.\d+\.\d+\.\d+(:\d+)?/g,
    (address) => {
      assert(ports.has(address), `Unknown address ${address}`);
      return `127.0.0.1:${ports.get(address)}`;
    },
  );
}

type Balancer = (
  folder: string,
  ports: Map<string, number>,
  port: number,
) => Promise<Daemon>;

function haproxy(serverOptions: string): Balancer {
  return (folder, ports, port) => {
    const config = configuration("haproxy", ports).replace(
      /^ +server .*/gm,
      `$& ${serverOptions}`,
    );
    Deno.writeTextFileSync(`${folder}/haproxy.cfg`, config);
    return startDaemon(
      "haproxy",
      ["-q", "-db", "-f", `${folder}/haproxy.cfg`],
      port,
    );
  };
}

const nginx: Balancer = (folder, ports, port) => {
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${folder}/${name};`);
  Deno.writeTextFileSync(
    `${folder}/nginx.conf`,
    `daemon off; pid ${folder}/nginx.pid; events {}
     http { access_log off; ${paths.join(" ")}\n${
      configuration("nginx", ports)
    } }`,
  );
  const args = ["-p", folder, "-e", `${folder}/error.log`, "-c", "nginx.conf"];
  return startDaemon("nginx", args, port);
};

/** Clients that send without pause, and note every answer that is wrong. */
class Load implements AsyncDisposable {
  readonly failures: string[] = [];
  /** Answers by the process that gave them. */
  readonly answers = new Map<number, number>();
  readonly #clients: Promise<void>[];
  #stopped = false;

  constructor(url: string, methods: string[]) {
    this.#clients = Array.from(
      { length: CLIENTS },
      (_, i) => this.#send(url, methods[i % methods.length]),
    );
  }

  /** Resolves once this process has answered its share. */
  async reaches(pid: number): Promise<void> {
    const deadline = Date.now() + 30_000;
    while ((this.answers.get(pid) ?? 0) < 200) {
      assert(Date.now() < deadline, `No requests reach process ${pid}`);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#clients);
  }

  async #send(url: string, method: string): Promise<void> {
    // Not `fetch`, which hides a lost request by sending it again.
    const agent = new Agent({ keepAlive: true });
    while (!this.#stopped) {
      const body = method === "GET" ? undefined : crypto.randomUUID();
      try {
        const signal = AbortSignal.timeout(20_000);
        const response = await new Promise<IncomingMessage>(
          (resolve, reject) => {
            const sending = request(url, { method, agent, signal }, resolve);
            sending.on("error", reject);
            if (body === undefined) return void sending.end();
            // A body that takes a while keeps requests open on the servers.
            sending.write(body.slice(0, 8));
            setTimeout(() => sending.end(body.slice(8)), 20);
          },
        );
        const answer = await text(response);
        assertEquals(response.statusCode, 200, `status ${response.statusCode}`);
        const { pid, received } = JSON.parse(answer);
        assertEquals(received, body ?? "");
        this.answers.set(pid, (this.answers.get(pid) ?? 0) + 1);
      } catch (error) {
        this.failures.push(`${method}: ${error}`);
      }
    }
    agent.destroy();
  }
}

async function restartInTurn(balancer: Balancer, methods: string[]) {
  await using stack = new AsyncDisposableStack();
  const folder = Deno.makeTempDirSync();
  stack.defer(() => Deno.removeSync(folder, { recursive: true }));
  const imports = {
    "@tercel/net/server": import.meta.resolve("../server/mod.ts"),
  };
  Deno.writeTextFileSync(`${folder}/deno.json`, JSON.stringify({ imports }));
  Deno.writeTextFileSync(`${folder}/server.ts`, codeBlock("ts ignore"));
  async function start(port: number) {
    const args = [
      "run",
      "--allow-net=127.0.0.1",
      "server.ts",
      "127.0.0.1",
      `${port}`,
    ];
    const program = stack.use(
      new Program(Deno.execPath(), args, { cwd: folder }),
    );
    const [, bound] = await program.waitFor(/Listening on .*:(\d+)\//);
    return { program, port: Number(bound) };
  }

  const servers = [await start(0), await start(0)];
  const front = freePort();
  const ports = new Map([
    ["192.0.2.10:80", front],
    ["192.0.2.1:8080", servers[0].port],
    ["192.0.2.2:8080", servers[1].port],
  ]);
  stack.use(await balancer(folder, ports, front));
  const load = stack.use(new Load(`http://127.0.0.1:${front}/`, methods));
  for (const { program } of servers) await load.reaches(program.pid);
  for (const { program, port } of servers) {
    program.kill("SIGTERM");
    assertEquals((await program.ended).code, 0, program.output);
    await load.reaches((await start(port)).program.pid);
  }
  await load[Symbol.asyncDispose]();

  const total = [...load.answers.values()].reduce((sum, count) => sum + count);
  console.log(`${total} answered, ${load.failures.length} lost`);
  assertEquals(load.failures.slice(0, 10), []);
  assertEquals(load.answers.size, 4);
}

Deno.test("behind HAProxy, restarting in turn loses no request", () =>
  restartInTurn(haproxy(""), ["GET", "POST"]));

Deno.test("behind HAProxy over HTTP/2, restarting in turn loses no request", () =>
  restartInTurn(haproxy("proto h2"), ["GET", "POST"]));

Deno.test("behind nginx, restarting in turn loses no idempotent request", () =>
  restartInTurn(nginx, ["GET", "PUT"]));
