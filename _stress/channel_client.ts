/**
 * The client of `channel_suite.ts`. It runs one action against a bad server
 * while it keeps calling a good one, and prints what that cost as JSON.
 *
 * @module
 */
import process from "node:process";
import { delay } from "../_testing/streams.ts";
import { Channel, type GrpcError } from "../mod.ts";
import { StallMeter } from "./stall_meter.ts";

const { good, bad, options, action, duration } = JSON.parse(Deno.args[0]);
const EMPTY = new Uint8Array();
const witness = new Channel(good).method("/test.Probe/Say");
const channel = new Channel(bad, options);
const unary = channel.method("/bad.Server/Get");
const stream = channel.method("/bad.Server/List", { kind: "server-streaming" });
const outcome = (call: Promise<unknown>) =>
  call.then(() => 0, (error: GrpcError) => error.code);
const many = <T>(count: number, run: () => T) =>
  Promise.all(Array.from({ length: count }, run));

const ACTIONS: Record<string, () => Promise<number[]>> = {
  connect: () => (channel.connect(), delay(duration).then(() => [])),
  call: () => many(16, () => outcome(unary(EMPTY, { timeout: 60_000 }))),
  wait: () =>
    many(
      16,
      () => outcome(unary(EMPTY, { timeout: duration, waitForReady: true })),
    ),
  async pause() {
    await many(256, () => stream(EMPTY));
    await delay(duration);
    return [];
  },
  async read() {
    const signal = AbortSignal.timeout(duration);
    const read = async () => {
      for await (const _ of stream(EMPTY, { signal }));
    };
    return [await outcome(read())];
  },
};

await witness(EMPTY);
const before = process.memoryUsage.rss();
let peak = before;
let rounds = 0;
let codes: number[] | undefined;
const stalls = new StallMeter().start();
ACTIONS[action]().then((all) => codes = [...new Set(all)]);
for (; codes === undefined; rounds++) {
  await Promise.all([witness(EMPTY), delay(10)]);
  peak = Math.max(peak, process.memoryUsage.rss());
}
const stall = stalls.longest;
console.log(JSON.stringify({ codes, rounds, stall, growth: peak - before }));
Deno.exit(0);
