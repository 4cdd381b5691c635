/**
 * The Autobahn test suite, in both roles. The slow groups 9, 12 and 13 are
 * sampled, unless `TERCEL_AUTOBAHN=all`.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { serve } from "../server/mod.ts";
import {
  connectWebSocket,
  upgradeWebSocket,
  type WebSocketConnection,
} from "../websocket/mod.ts";
import { freePort, run, startDaemon, TOOLS } from "./tools.ts";

const ALL = Deno.env.get("TERCEL_AUTOBAHN") === "all";
const QUICK = [1, 2, 3, 4, 5, 6, 7, 10].map((group) => `${group}.*`);
const SAMPLE = [
  ...["9.1.3", "9.2.6", "9.3.3", "9.4.5", "9.5.4", "9.6.6", "9.7.3", "9.8.6"],
  ...["12.1.3", "12.2.1", "12.3.4", "12.4.11", "12.5.2"],
  ...[1, 2, 3, 4, 5, 6, 7].map((offer) => `13.${offer}.3`),
];
const cases = ALL ? ["*"] : [...QUICK, ...SAMPLE];
const COUNT = ALL ? 517 : 247 + SAMPLE.length;
const options = { compression: { threshold: 0 } };
const launcher = [
  `${import.meta.dirname}/websocket/fuzzer.py`,
  `${TOOLS}/autobahn`,
];

async function echo(socket: WebSocketConnection) {
  for await (const message of socket) await socket.send(message);
}

function workspace(spec: object) {
  const folder = Deno.makeTempDirSync();
  const path = `${folder}/spec.json`;
  const whole = { outdir: folder, cases, ...spec };
  Deno.writeTextFileSync(path, JSON.stringify(whole));
  const remove = () => Deno.removeSync(folder, { recursive: true });
  return { folder, path, [Symbol.dispose]: remove };
}

function checkReport(role: string, folder: string) {
  const results = Object.entries<Record<string, string>>(
    JSON.parse(Deno.readTextFileSync(`${folder}/index.json`)).tercel,
  );
  const groups = Object.groupBy(results, ([, { behavior }]) => behavior);
  const counts = Object.entries(groups)
    .map(([behavior, members]) => `${members!.length} ${behavior}`);
  console.log(`Autobahn, Tercel as ${role}: ${counts.join(", ")}`);
  const isGood = (verdict: string) => ["OK", "INFORMATIONAL"].includes(verdict);
  const faults = results
    .filter(([, each]) => !isGood(each.behavior) || !isGood(each.behaviorClose))
    .map(([id, { behavior, behaviorClose, reportfile }]) => {
      const { result, resultClose } = JSON.parse(
        Deno.readTextFileSync(`${folder}/${reportfile}`),
      );
      return `${id}: ${behavior}, ${behaviorClose}: ${result} ${resultClose}`;
    });
  assertEquals(faults, []);
  assertEquals(results.length, COUNT, "Not all cases ran");
}

Deno.test("Autobahn passes against the server", async () => {
  await using server = await serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => {
      const { socket, response } = upgradeWebSocket(request, options);
      echo(socket).catch(ignore);
      return response;
    },
  );
  const url = `ws://127.0.0.1:${server.addr.port}`;
  using files = workspace({ servers: [{ agent: "tercel", url }] });
  const { code, stderr } = await run(
    "python2.7",
    [...launcher, "client", files.path],
    { timeout: ALL ? 3_600_000 : 300_000 },
  );
  assertEquals(code, 0, stderr);
  checkReport("server", files.folder);
});

Deno.test("Autobahn passes against the client", async () => {
  const port = freePort();
  const url = `ws://127.0.0.1:${port}`;
  using files = workspace({ url });
  const args = [...launcher, "server", files.path];
  await using _server = await startDaemon("python2.7", args, port);
  await using counter = await connectWebSocket(`${url}/getCaseCount`);
  const count = Number(await counter.receive());
  for (let i = 1; i <= count; i++) {
    const path = `/runCase?case=${i}&agent=tercel`;
    const socket = await connectWebSocket(url + path, options);
    await echo(socket).catch(ignore);
    await socket.closed;
  }
  const update = await connectWebSocket(`${url}/updateReports?agent=tercel`, {
    connectTimeout: 300_000,
    pingInterval: Infinity,
  });
  await update.closed;
  checkReport("client", files.folder);
});
