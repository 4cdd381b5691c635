// Calls a server for a while and prints a sample:
// http_client.mjs <tercel|fetch> <http1|http2> <url> <in flight> <seconds>
import { Client } from "../../client/mod.ts";
import { HELLO } from "./http_app.mjs";

const [kind, protocol, url, inFlight, seconds] = Deno.args;

let send;
if (kind === "tercel") {
  send = new Client({ protocol }).fetch;
} else if (protocol === "http1") {
  send = fetch;
} else {
  const init = { client: Deno.createHttpClient({ http1: false }) };
  send = (url) => fetch(url, init);
}

async function load(milliseconds) {
  const times = [];
  let errors = 0;
  const start = performance.now();
  await Promise.all(Array.from({ length: Number(inFlight) }, async () => {
    for (let now = start; now - start < milliseconds;) {
      const before = now;
      try {
        const response = await send(url);
        if (await response.text() !== HELLO || !response.ok) errors++;
      } catch {
        errors++;
      }
      times.push((now = performance.now()) - before);
    }
  }));
  return {
    value: times.length / (performance.now() - start) * 1000,
    p99: Float64Array.from(times).sort()[Math.floor(times.length * 0.99)],
    memory: Deno.memoryUsage().rss,
    errors,
  };
}

// Each round is a new process, so each warms up.
const warmUp = await load(2000);
const sample = await load(Number(seconds) * 1000);
console.log(
  JSON.stringify({ ...sample, errors: sample.errors + warmUp.errors }),
);
