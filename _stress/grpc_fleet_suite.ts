// Servers behind one name come and go while a channel keeps calling them.
import { assert, assertEquals } from "@std/assert";
import { until } from "../_testing/grpc_backends.ts";
import { Program } from "../_testing/program.ts";
import { Channel, createClient } from "../mod.ts";
import { together } from "./scenario.ts";
import { Stress } from "./service.ts";
import { SHORT } from "./target.ts";

const AGE = SHORT ? 500 : 5000;
const CALLERS = 24;
/** The calls over which shares are counted. */
const SAMPLE = SHORT ? 600 : 20_000;

const retryPolicy = {
  maxAttempts: 4,
  initialBackoff: "0.01s",
  maxBackoff: "0.1s",
  backoffMultiplier: 2,
  retryableStatusCodes: ["UNAVAILABLE"],
};

async function start(host: string, port = 0) {
  const program = new Program(Deno.execPath(), [
    ...["run", "--no-check", "--allow-net=127.0.0.0/8"],
    ...[
      `${import.meta.dirname}/grpc_fleet_server.ts`,
      host,
      `${port}`,
      `${AGE}`,
    ],
  ]);
  const [, bound] = await program.waitFor(/port (\d+)\n/);
  return Object.assign(program, { host, port: Number(bound) });
}

/** Steady calls on one channel, with a record of who answered them. */
function load(channel: Channel) {
  const { Echo } = createClient(Stress, channel);
  const answers: { host: string; connection: string }[] = [];
  const failures: unknown[] = [];
  let stopped = false;
  const running = together(CALLERS, async () => {
    while (!stopped && failures.length === 0) {
      await Echo(new Uint8Array(), { timeout: 60_000 }).then((bytes) => {
        const [host, connection] = new TextDecoder().decode(bytes).split(" ");
        answers.push({ host, connection });
      }, (error) => failures.push(error));
    }
  });
  const waitFor = (check: () => unknown) =>
    until(() => (assertEquals(failures, []), check()));
  return {
    answers,
    /** Waits for an answer from this host, and gives those that came before. */
    async before(host: string) {
      const from = answers.length;
      const index = () => answers.slice(from).findIndex((a) => a.host === host);
      await waitFor(() => index() !== -1);
      return answers.slice(from, from + index());
    },
    /** Checks that the next calls go to these hosts, in about equal shares. */
    async assertShared(...hosts: string[]) {
      const from = answers.length + CALLERS;
      await waitFor(() => answers.length >= from + SAMPLE);
      const sample = answers.slice(from, from + SAMPLE);
      const byHost = Map.groupBy(sample, ({ host }) => host);
      assertEquals([...byHost.keys()].sort(), hosts);
      for (const [host, { length }] of byHost) {
        assert(length > SAMPLE / hosts.length / 2, `${host} got ${length}`);
      }
    },
    async [Symbol.asyncDispose]() {
      stopped = true;
      await running;
      assertEquals(failures, []);
    },
  };
}

Deno.test("no call fails while servers are added, shut down and killed", async () => {
  await using a = await start("127.0.0.2");
  await using b = await start("127.0.0.3", a.port);
  await using c = await start("127.0.0.4", a.port);
  await using d = await start("127.0.0.5", a.port);
  let records = [a.host, b.host, c.host];
  const open = (serviceConfig: object) =>
    new Channel(`dns:///rows.test:${a.port}`, {
      lookup: () => records,
      // Only the end of a connection brings a lookup.
      lookupInterval: Infinity,
      reconnect: { initialBackoff: AGE / 10 },
      balance: "round-robin",
      serviceConfig,
    });
  await using channel = open({ methodConfig: [{ name: [{}], retryPolicy }] });
  await using calls = load(channel);
  {
    // Until a server is killed, even a channel that cannot retry loses nothing.
    await using strict = open({ healthCheckConfig: { serviceName: "" } });
    await using unretried = load(strict);
    await Promise.all([a, b, c].map(({ host }) => calls.before(host)));
    await calls.assertShared(a.host, b.host, c.host);

    records = [...records, d.host];
    const addedAt = performance.now();
    const meanwhile = await calls.before(d.host);
    const took = Math.round(performance.now() - addedAt);
    if (!SHORT) console.log(`First call after ${took} ms, at an age of ${AGE}`);
    // Counted in connections, since the clock is unreliable on a busy machine:
    // the one that was open, and the one that replaced it at its age.
    for (const answers of Map.groupBy(meanwhile, (a) => a.host).values()) {
      assert(new Set(answers.map((a) => a.connection)).size <= 2, `${took} ms`);
    }
    await calls.assertShared(a.host, b.host, c.host, d.host);

    // The name still has each stopped server, as DNS lags behind.
    await unretried.before(d.host);
    a.kill("SIGTERM");
    assertEquals((await a.ended).code, 0, a.output);
    await unretried.assertShared(b.host, c.host, d.host);
  }
  await calls.assertShared(b.host, c.host, d.host);

  b.kill("SIGKILL");
  await b.ended;
  await calls.assertShared(c.host, d.host);
  if (!SHORT) console.log(`${calls.answers.length} calls`);
});
