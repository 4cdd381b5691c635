/**
 * What every scenario shares: a server of its own, a well-behaved client beside
 * it, a time limit, and the check that nothing is left.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { certificates } from "../_testing/certificates.ts";
import { delay } from "../_testing/streams.ts";
import { Channel, Client, connectWebSocket, createClient } from "../mod.ts";
import { Stress } from "./service.ts";
import { mebibytes, SHORT, Target, type TargetOptions } from "./target.ts";

export const trust = { ca: certificates.ca };

/**
 * Asks over HTTP/1.1, HTTP/2 under TLS, a WebSocket and gRPC until `work` has
 * ended, and once more. Nothing is retried. Gives the number of rounds.
 */
async function witness(target: Target, work: () => Promise<void>) {
  await using http1 = new Client({ maxReplays: 0 });
  await using http2 = new Client({ maxReplays: 0, tls: trust });
  await using socket = await connectWebSocket(target.url("/socket"));
  await using channel = new Channel(target.url());
  const stub = createClient(Stress, channel);
  let rounds = 0;
  async function round(): Promise<void> {
    const body = `Round ${++rounds}`;
    const post = async (client: Client, url: string) =>
      (await client.fetch(url, { method: "POST", body })).text();
    const answers = await Promise.all([
      post(http1, target.url("/echo")),
      post(http2, target.url("/echo", true)),
      socket.send(body).then(() => socket.receive()),
      stub.Echo(new TextEncoder().encode(body))
        .then((bytes) => new TextDecoder().decode(bytes)),
    ]);
    assertEquals(answers, Array(4).fill(body));
  }
  await round();
  let over = false;
  const working = work().finally(() => over = true);
  working.catch(ignore);
  while (!over) await Promise.all([round(), delay(25)]);
  await working;
  await round();
  return rounds;
}

/** A test with a server that is killed if the test takes too long. */
export function withTarget(
  name: string,
  run: (target: Target) => Promise<void>,
  options?: TargetOptions,
): void {
  Deno.test(name, async () => {
    await using target = await Target.start(options);
    const timer = setTimeout(() => {
      console.error("Killing the server: the scenario hangs");
      target.program.kill("SIGKILL");
    }, SHORT ? 90_000 : 900_000);
    try {
      await run(target);
    } finally {
      clearTimeout(timer);
    }
  });
}

/** A test of which other clients notice nothing, and that leaves nothing. */
export function scenario(
  name: string,
  run: (target: Target) => Promise<void>,
  options?: TargetOptions,
): void {
  withTarget(name, async (target) => {
    const rounds = await witness(target, () => run(target));
    await target.assertAtRest();
    await target.stop();
    if (!SHORT) console.log(`${rounds} rounds, peak ${mebibytes(target.peak)}`);
  }, options);
}

/** Runs `count` of something at once. */
export function together<T>(
  count: number,
  run: (index: number) => Promise<T>,
): Promise<T[]> {
  return Promise.all(Array.from({ length: count }, (_, index) => run(index)));
}
