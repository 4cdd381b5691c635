/**
 * The client under stress. It downloads from a hostile server while it keeps
 * asking an honest one, and prints what that cost. Its arguments are their URLs.
 *
 * @module
 */
import { Client } from "../client/mod.ts";

const [hostile, honest] = Deno.args;
await using client = new Client({ maxReplays: 0 });
const ask = async () => (await client.fetch(honest)).text();
await ask();

/** Time on the CPU, so that waiting for a busy machine does not count. */
const cpuTime = () =>
  parseInt(Deno.readTextFileSync("/proc/self/schedstat")) / 1e6;
const seen = { size: 0, error: "", answers: 0, stall: 0, resident: 0 };
let last = cpuTime();
const ticker = setInterval(() => {
  const now = cpuTime();
  seen.stall = Math.max(seen.stall, now - last);
  seen.resident = Math.max(seen.resident, Deno.memoryUsage().rss);
  last = now;
}, 1);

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
clearInterval(ticker);
console.log(JSON.stringify(seen));
