// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { Program } from "../_testing/program.ts";

function start(file: string, argument: string): Program {
  const path = `${import.meta.dirname}/${file}`;
  const args = ["run", "--quiet", "--allow-net=127.0.0.1", path, argument];
  return new Program(Deno.execPath(), args);
}

Deno.test("the gRPC client calls the gRPC service", async () => {
  await using service = start("grpc_service.ts", "0");
  const [, address] = await service.waitFor(/-plaintext (\S+) list/);
  await using client = start("grpc_client.ts", `http://${address}`);
  assertEquals((await client.ended).code, 0, client.output);
  assertEquals(
    client.output,
    "Hello, Ada!\n3\n2\n1\nThe sum is 42\nHello, Grace!\nINVALID_ARGUMENT: Give a name\n",
  );
});
