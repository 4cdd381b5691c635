/**
 * Servers and endpoints for testing how a channel chooses among several.
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { type Endpoint, tcp } from "../endpoint/mod.ts";
import {
  type Channel,
  type ChannelState,
  createClient,
  grpcHandler,
  type GrpcHandlerOptions,
  Health,
  implement,
} from "../grpc/mod.ts";
import { serve, type ServeTcpOptions } from "../server/mod.ts";
import {
  LOCAL,
  Probe,
  type ProbeHandlers,
  probeHandlers,
} from "./grpc_probe.ts";

/** Channel options under which a test need not wait for backoffs. */
export const QUICK = { reconnect: { initialBackoff: 2, maxBackoff: 10 } };

/** An endpoint that a test can break, and whose attempts it can count. */
export function gate(port: number) {
  const inner = tcp("127.0.0.1", port);
  const state = {
    attempts: 0,
    /** Attempts that hung and were then given up. */
    aborted: 0,
    mode: "open" as "open" | "refuse" | "hang",
  };
  const endpoint: Endpoint = {
    bind: () => inner.bind(),
    connect(options) {
      state.attempts++;
      if (state.mode === "open") return inner.connect(options);
      if (state.mode === "refuse") {
        return Promise.reject(new Error("The gate is shut"));
      }
      return new Promise((_, reject) => {
        options!.signal!.onabort = () => {
          state.aborted++;
          reject(options!.signal!.reason);
        };
      });
    },
  };
  return Object.assign(state, { endpoint });
}

export interface BackendSetup {
  handlers?: ProbeHandlers;
  serve?: ServeTcpOptions;
  grpc?: GrpcHandlerOptions;
}

/** A server with a health service, whose `Say` answers with `name`. */
export async function backend(name: string, setup: BackendSetup = {}) {
  const health = new Health();
  const handlers = { ...probeHandlers, Say: () => name, ...setup.handlers };
  const server = await serve(
    { ...LOCAL, ...setup.serve },
    grpcHandler([implement(Probe, handlers), health], setup.grpc),
  );
  const { port } = server.addr;
  return Object.assign(gate(port), {
    server,
    health,
    port,
    address: `127.0.0.1:${port}`,
    url: `http://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () => server.close(),
  });
}

/** Waits for something that has no event. */
export async function until(check: () => unknown): Promise<void> {
  const deadline = performance.now() + 60_000;
  while (!await check()) {
    if (performance.now() > deadline) throw new Error(`Never true: ${check}`);
    await sleep(2);
  }
}

export async function reaches(channel: Channel, state: ChannelState) {
  while (channel.state !== state) await channel.stateChange(channel.state);
}

/** Calls until six calls in a row reach these backends, such as `"aaabbb"`. */
export async function settlesOn(channel: Channel, share: string) {
  const { Say } = createClient(Probe, channel);
  await until(async () => {
    const seen = [];
    for (let n = 0; n < 6; n++) seen.push(await Say("").catch(() => "!"));
    return seen.sort().join("") === share;
  });
}
