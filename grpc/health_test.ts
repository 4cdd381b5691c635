// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { failsWith, LOCAL } from "../_testing/grpc_probe.ts";
import { serve } from "../server/mod.ts";
import {
  Channel,
  createClient,
  grpcHandler,
  Health,
  HealthService,
  Status,
} from "./mod.ts";

Deno.test("health answers checks, tells watchers, and lets the server drain", async () => {
  const health = new Health({ "a.B": "NOT_SERVING" });
  await using server = await serve(
    { ...LOCAL, limits: { shutdownTimeout: Infinity } },
    grpcHandler([health]),
  );
  await using channel = new Channel(`http://127.0.0.1:${server.addr.port}`);
  const { check, watch } = createClient(HealthService, channel);
  assertEquals(await check({}), { status: "SERVING" });
  assertEquals(await check({ service: "a.B" }), { status: "NOT_SERVING" });
  await failsWith(Status.NOT_FOUND, check({ service: "c.D" }));

  const changes = watch({ service: "c.D" });
  const next = async () => (await changes.next()).value.status;
  assertEquals(await next(), "SERVICE_UNKNOWN");
  health.set("c.D", "NOT_SERVING");
  assertEquals(await next(), "NOT_SERVING");
  health.set("c.D", "NOT_SERVING");
  health.set("a.B", "SERVING");
  await check({});
  health.set("c.D", "SERVING");
  assertEquals(await next(), "SERVING");
  for await (const _ of watch({})) break;

  await server.shutdown();
  assertEquals(await next(), "NOT_SERVING");
  await failsWith(Status.UNAVAILABLE, changes);
});

for (const format of ["proto", "json"]) {
  Deno.test(`health lists every service, in ${format}`, async () => {
    const health = new Health({ "a.B": "NOT_SERVING", "c.D": "UNKNOWN" });
    await using server = await serve(LOCAL, grpcHandler([health]));
    await using channel = new Channel(
      `http://127.0.0.1:${server.addr.port}`,
      format === "json" ? { format } : {},
    );
    const { check, list } = createClient(HealthService, channel);
    assertEquals((await list({})).statuses, {
      "": { status: "SERVING" },
      "a.B": { status: "NOT_SERVING" },
      "c.D": { status: "UNKNOWN" },
    });
    assertEquals(await check({ service: "a.B" }), { status: "NOT_SERVING" });
    await failsWith(8, check({ service: "x".repeat(70_000) }));
    if (format !== "json") return;
    const { message } = await failsWith(13, check({ service: 1 }));
    assertEquals(
      message,
      "Cannot deserialize message: its service must be a string",
    );
  });
}

Deno.test("reflection refuses a huge question", async () => {
  await using server = await serve(
    LOCAL,
    grpcHandler([], { reflection: true }),
  );
  await using channel = new Channel(`http://127.0.0.1:${server.addr.port}`);
  const ask = channel.method(
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
  );
  await failsWith(Status.RESOURCE_EXHAUSTED, ask(new Uint8Array(70_000)));
});
