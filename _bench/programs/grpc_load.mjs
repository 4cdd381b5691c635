// The work of a gRPC client under measurement. It prints one sample as JSON.
import process from "node:process";

export const STREAM_LENGTH = 2000;
const IN_FLIGHT = { unary: 32, stream: 4 };
const WARM_UP = 2;

export async function drive(kind, seconds, client) {
  let count = 0;
  let errors = 0;
  const steps = {
    async unary() {
      if ((await client.unary("Ada")).text === "Hello, Ada!") count++;
      else errors++;
    },
    async stream() {
      let expected = STREAM_LENGTH;
      await client.stream(({ value }) =>
        value === expected-- ? count++ : errors++
      );
      errors += expected;
    },
  };
  const run = async (seconds) => {
    const start = performance.now();
    const times = [];
    count = 0;
    await Promise.all(Array.from({ length: IN_FLIGHT[kind] }, async () => {
      for (let now = start; now < start + seconds * 1000;) {
        await steps[kind]().catch(() => errors++);
        times.push(-now + (now = performance.now()));
      }
    }));
    return {
      value: count / (performance.now() - start) * 1000,
      p99: Float64Array.from(times).sort()[Math.floor(times.length * 0.99)],
    };
  };
  await run(WARM_UP);
  const sample = await run(seconds);
  console.log(
    JSON.stringify({ ...sample, errors, memory: process.memoryUsage().rss }),
  );
}
