import { assertEquals } from "@std/assert";
import { grpcHandler, implement } from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { certificates } from "../_testing/certificates.ts";
import { LOCAL } from "../_testing/grpc_probe.ts";
import { serve } from "../server/mod.ts";
import { interopHandlers } from "./grpc/interop_service.ts";
import { registry } from "./grpc/interop_types.ts";
import { run } from "./tools.ts";

/** All of grpc-go's cases but those for cloud credentials and xDS load reports. */
const CASES = [
  "empty_unary",
  "large_unary",
  "client_streaming",
  "server_streaming",
  "ping_pong",
  "empty_stream",
  "timeout_on_sleeping_server",
  "cancel_after_begin",
  "cancel_after_first_response",
  "status_code_and_message",
  "special_status_message",
  "custom_metadata",
  "unimplemented_method",
  "unimplemented_service",
  "pick_first_unary",
  "rpc_soak",
  "channel_soak",
];

const service = protobufService(
  registry.getService("grpc.testing.TestService"),
);

for (const way of ["in cleartext", "over TLS", "behind middleware"]) {
  Deno.test(`grpc-go's interop client passes ${way}`, async (test) => {
    const faults = [];
    const handler = grpcHandler([implement(service, interopHandlers)], {
      onError: (error) => faults.push(error),
    });
    const secure = way === "over TLS";
    await using server = await serve(
      { ...LOCAL, ...secure && certificates.server },
      way === "behind middleware" ? (...args) => handler(...args) : handler,
    );
    const ca = await Deno.makeTempFile();
    await Deno.writeTextFile(ca, certificates.ca);
    for (const name of CASES) {
      await test.step(name, async () => {
        const { code, stderr } = await run("grpc-go-client", [
          "--server_host=127.0.0.1",
          `--server_port=${server.addr.port}`,
          `--test_case=${name}`,
          "--soak_per_iteration_max_acceptable_latency_ms=60000",
          "--soak_overall_timeout_seconds=100",
          ...secure ? ["--use_tls", "--use_test_ca", `--ca_file=${ca}`] : [],
        ]);
        assertEquals(code, 0, stderr);
      });
    }
    await Deno.remove(ca);
    assertEquals(faults, []);
  });
}
