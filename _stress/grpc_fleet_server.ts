/**
 * One server of `grpc_fleet_suite.ts`. Its arguments are its address, its port
 * and its maximum connection age. It answers each call with its address and the
 * caller's port, and SIGTERM shuts it down.
 *
 * @module
 */
import { delay } from "../_testing/streams.ts";
import { grpcHandler, Health, implement, serve } from "../mod.ts";
import { Stress } from "./service.ts";

const [hostname, port, age] = Deno.args;
const service = implement(Stress, {
  async Echo(_, { remoteAddr }) {
    // So that calls are under way whenever the server is stopped.
    await delay(5);
    const { port } = remoteAddr as Deno.NetAddr;
    return new TextEncoder().encode(`${hostname} ${port}`);
  },
});
const server = await serve({
  hostname,
  port: Number(port),
  limits: { maxConnectionAge: Number(age) },
  onListen: ({ port }) => console.log(`port ${port}`),
}, grpcHandler([service, new Health()]));
Deno.addSignalListener(
  "SIGTERM",
  () => server.shutdown().then(() => Deno.exit(0)),
);
