/**
 * The load generators, wrk and h2load, and what they report.
 *
 * @module
 */
import { tool } from "../_interop/tools.ts";
import { Core, runOn } from "./process.ts";
import type { Sample } from "./scenario.ts";

/** Requests a second on HTTP/1.1. */
export async function wrk(
  url: string,
  seconds: number,
  connections: number,
  flags: string[] = [],
  scriptArgs: string[] = [],
): Promise<Sample> {
  const duration = `-d${Math.ceil(seconds)}`;
  const text = await runOn(
    Core.LOAD,
    [tool("wrk"), "-t1", `-c${connections}`, duration, "--latency", ...flags]
      .concat(url, "--", scriptArgs),
  );
  const [, p99, unit] = find(/99%\s+([\d.]+)(us|ms|s)/, text);
  const faults = /(?:Socket errors|Non-2xx or 3xx responses):.*/g;
  return {
    value: Number(find(/Requests\/sec:\s+([\d.]+)/, text)[1]),
    p99: Number(p99) * { us: 0.001, ms: 1, s: 1000 }[unit]!,
    errors: (text.match(faults) ?? [])
      .flatMap((line) => line.split(":")[1].match(/\d+/g)!)
      .reduce((sum, count) => sum + Number(count), 0),
  };
}

/**
 * Requests a second. `args` give the shape and length of the load. A response
 * counts as wrong unless it is a 2xx with `bodySize` bytes.
 */
export async function h2load(
  url: string,
  bodySize: number,
  args: string[],
): Promise<Sample & { slowest: number }> {
  const log = await Deno.makeTempFile();
  try {
    const command = [tool("h2load"), `--log-file=${log}`, ...args, url];
    const text = await runOn(Core.LOAD, command);
    const [, succeeded, failed] = find(/(\d+) succeeded, (\d+) failed/, text)
      .map(Number);
    const rows = (await Deno.readTextFile(log)).trim().split("\n")
      .map((line) => line.split("\t"));
    const times = Float64Array.from(rows, (row) => Number(row[2]) / 1000)
      .sort();
    // Responses cut off by the end of the run add to the bytes alone.
    const whole = Number(find(/\((\d+)\) data/, text)[1]) / bodySize;
    const wrongSize = whole < succeeded || whole > succeeded * 1.01 + 2048;
    return {
      value: Number(find(/([\d.]+) req\/s,/, text)[1]),
      p99: times[Math.floor(times.length * 0.99)],
      slowest: times.at(-1)!,
      errors: failed + rows.filter((row) => row[1][0] !== "2").length +
        (wrongSize ? succeeded : 0),
    };
  } finally {
    await Deno.remove(log);
  }
}

function find(pattern: RegExp, text: string): RegExpExecArray {
  const match = pattern.exec(text);
  if (match === null) throw new Error(`Cannot find ${pattern} in:\n${text}`);
  return match;
}
