/**
 * The client under stress. It downloads from a hostile server while it keeps
 * asking an honest one, and prints what that cost. Its arguments are their URLs.
 *
 * @module
 */
import process from "node:process";
import { Client } from "../client/mod.ts";
import { StallMeter } from "./stall_meter.ts";

const [hostile, honest] = Deno.args;
await using client = new Client({ maxReplays: 0 });
const ask = async () => (await client.fetch(honest)).text();
await ask();

// Loading zlib takes one long turn, whatever the peer sends.
process.getBuiltinModule("node:zlib");
const stalls = new StallMeter().start();
const seen = { size: 0, error: "", answers: 0, stall: 0, resident: 0 };

let over = false;
async function download(): Promise<void> {
  try {
    const response = await client.fetch(hostile, { onInterim() {} });
    for await (const chunk of response.body!) seen.size += chunk.length;
  } catch (error) {
    seen.error = (error as Error).name;
  }
  over = true;
}

download();
while (!over) if (await ask() === "ok") seen.answers++;
seen.stall = stalls.longest;
const status = Deno.readTextFileSync("/proc/self/status");
seen.resident = Number(/VmHWM:\s*(\d+)/.exec(status)![1]) * 1024;
console.log(JSON.stringify(seen));
