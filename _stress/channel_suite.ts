// What one bad server can cost a gRPC client that also calls a good one.
import { gzipSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { rawPeer } from "../_testing/client_peers.ts";
import { startProbe } from "../_testing/grpc_probe.ts";
import { Program } from "../_testing/program.ts";
import { COMPRESSED, frame } from "../grpc/_wire/framing.ts";
import type { Fields, ServerExchange } from "../http/mod.ts";
import { encodeFrame, Http2ServerSession } from "../http2/mod.ts";
import type { ChannelOptions, Connection } from "../mod.ts";
import { mebibytes, MiB, SHORT } from "./target.ts";

const DURATION = SHORT ? 400 : 10_000;
const MEMORY_CAP = 128 * MiB;
/** Above the aim of 10 ms, to allow for garbage collection and coarse clocks. */
const STALL_CAP = 60;
const GRPC: Fields = [["content-type", "application/grpc"]];
const HEALTH = {
  balance: "round-robin",
  serviceConfig: { healthCheckConfig: { serviceName: "" } },
} as const;

interface Scenario {
  action: "connect" | "call" | "wait" | "pause" | "read";
  options?: ChannelOptions;
  serve(connection: Connection): Promise<unknown>;
  /** The codes that the calls must end with. */
  codes?: number[];
  maxConnections?: number;
}

function scenario(name: string, plan: Scenario): void {
  Deno.test(name, async () => {
    const { action, options, codes = [], maxConnections = 16 } = plan;
    await using good = await startProbe();
    await using bad = await rawPeer(plan.serve);
    const urls = { good: good.url, bad: bad.url };
    await using client = new Program(Deno.execPath(), [
      ...["run", "--no-check", "--allow-net=127.0.0.1", "--allow-sys"],
      "--v8-flags=--max-old-space-size=256",
      `${import.meta.dirname}/channel_client.ts`,
      JSON.stringify({ ...urls, options, action, duration: DURATION }),
    ]);
    const timer = setTimeout(() => client.kill("SIGKILL"), DURATION + 90_000);
    const { code } = await client.ended.finally(() => clearTimeout(timer));
    assertEquals(code, 0, client.output);
    const cost = JSON.parse(client.output.trim().split("\n").at(-1)!);
    const summary = `${mebibytes(cost.growth)}, longest turn ${
      cost.stall.toFixed(0)
    } ms, ${bad.connections.length} connections, ${cost.rounds} good calls`;
    if (!SHORT) console.log(summary);
    assertEquals(cost.codes, codes);
    assert(cost.growth < MEMORY_CAP && cost.stall < STALL_CAP, summary);
    assert(bad.connections.length <= maxConnections, summary);
  });
}

/** A server that answers each request with `block`, without end or once. */
function pouring(
  block: Uint8Array,
  fields = GRPC,
  status = 200,
  times = Infinity,
) {
  const pour = async (exchange: ServerExchange) => {
    exchange.respond({ status, fields });
    for (let n = 0; n < times; n++) {
      if (!exchange.write(block)) await exchange.drained();
    }
  };
  return (connection: Connection) =>
    new Http2ServerSession(connection, {
      onExchange: (exchange) => void pour(exchange).catch(() => {}),
    }).closed;
}

const repeat = (count: number, ...parts: Uint8Array[]) =>
  concat(Array(count).fill(parts).flat());

scenario("health reports that never stop changing", {
  action: "connect",
  options: HEALTH,
  serve: pouring(
    repeat(4000, frame(0, Uint8Array.of(8, 1)), frame(0, Uint8Array.of(8, 2))),
  ),
});

scenario("a server that greets and leaves, while calls wait for it", {
  action: "wait",
  options: HEALTH,
  codes: [4],
  async serve(connection) {
    await connection.write(
      encodeFrame({ type: "SETTINGS", ack: false, entries: [] }),
    );
    await connection.read();
    await connection.read();
  },
});

scenario("endless streams that nobody reads stop at their windows", {
  action: "pause",
  serve: pouring(frame(0, new Uint8Array(60_000))),
});

scenario("an endless stream of empty messages", {
  action: "read",
  codes: [4],
  serve: pouring(repeat(12_000, frame(0, new Uint8Array()))),
});

scenario("responses that inflate past the limit", {
  action: "call",
  codes: [8],
  serve: pouring(
    frame(COMPRESSED, gzipSync(new Uint8Array(64 * MiB))),
    [...GRPC, ["grpc-encoding", "gzip"]],
    200,
    1,
  ),
});

for (const [what, status, code] of [["response", 200, 8], ["error", 503, 14]]) {
  scenario(`a Connect ${what} that never ends`, {
    action: "call",
    options: { connect: true, protocol: "http2", format: "json" },
    codes: [code],
    serve: pouring(
      new Uint8Array(60_000),
      [["content-type", "application/json"]],
      status,
    ),
  });
}
