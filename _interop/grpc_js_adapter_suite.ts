// deno-lint-ignore-file no-explicit-any
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as grpc from "@grpc/grpc-js";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { certificates, issue } from "../_testing/certificates.ts";
import { backend, until } from "../_testing/grpc_backends.ts";
import {
  FAILURE,
  LOCAL,
  probeHandler,
  startProbe,
  whenAborted,
} from "../_testing/grpc_probe.ts";
import { tcp, tls, unix } from "../endpoint/mod.ts";
import { grpcJsChannel, grpcJsChannelFactory } from "../grpc/grpc_js.ts";
import { GrpcError, Status } from "../grpc/mod.ts";
import { serve } from "../server/mod.ts";
import { freePort, run } from "./tools.ts";

const here = import.meta.dirname!;
const method = (
  name: string,
  requestStream = false,
  responseStream = false,
) => ({
  path: `/test.Probe/${name}`,
  requestStream,
  responseStream,
  requestSerialize: (text: string) => Buffer.from(text),
  responseSerialize: (text: string) => Buffer.from(text),
  requestDeserialize: String,
  responseDeserialize: String,
});
const Generated = grpc.makeGenericClientConstructor({
  Say: method("Say"),
  Count: method("Count", false, true),
  Join: method("Join", true, false),
  Chat: method("Chat", true, true),
}, "Probe");

function connect(
  port: number,
  credentials = grpc.credentials.createInsecure(),
  options: grpc.ClientOptions = {
    channelFactoryOverride: grpcJsChannelFactory(),
  },
): any {
  const client = new Generated(`localhost:${port}`, credentials, options);
  return Object.assign(client, { [Symbol.dispose]: () => client.close() });
}

function say(client: any, ...args: unknown[]): Promise<any> {
  return new Promise((resolve) => {
    const seen: any = {};
    client.Say(...args, (_: unknown, value: string) => seen.value = value)
      .on("metadata", (headers: unknown) => seen.headers = headers)
      .on("status", (status: object) => resolve({ ...seen, ...status }));
  });
}

function token(make: (context: any) => string): grpc.CallCredentials {
  return grpc.credentials.createFromMetadataGenerator((context, done) => {
    const metadata = new grpc.Metadata();
    metadata.set("authorization", make(context));
    done(null, metadata);
  });
}

Deno.test("the adapter fits the types of grpc-js", async () => {
  const args = ["check", `--config=${here}/deno.json`, "--quiet"];
  const outcome = await run(Deno.execPath(), [
    ...args,
    `${here}/grpc/grpc_js_types.ts`,
  ]);
  assertEquals(outcome.code, 0, outcome.stderr);
});

Deno.test("channelOverride carries four kinds, metadata and errors", async () => {
  let calls = 0;
  await using probe = await startProbe({
    channel: { interceptors: [(_, next) => (calls++, next())] },
  });
  using client = connect(1, undefined, {
    channelOverride: grpcJsChannel(probe.channel),
  });
  const metadata = new grpc.Metadata();
  metadata.set("x-a", "1");
  metadata.set("x-b-bin", Buffer.of(0, 255));
  const hi = await say(client, "hi", metadata);
  assertEquals([hi.code, hi.value], [0, "hi"]);
  assert(hi.headers instanceof grpc.Metadata);
  assertEquals(hi.headers.get("x-a"), ["1"]);
  assertEquals(hi.metadata.get("x-b-bin"), [Buffer.of(0, 255)]);
  const failed = await say(client, "fail", metadata);
  assertEquals([failed.code, failed.details], [Status.NOT_FOUND, FAILURE]);
  assertEquals(failed.metadata.get("x-b-bin"), [Buffer.of(0, 255)]);
  assertEquals((await client.Count("3000").toArray()).at(-1), "2999");
  const joined = await new Promise((resolve) => {
    const call = client.Join((error: Error, all: string) =>
      resolve(error ?? all)
    );
    for (let n = 0; n < 3000; n++) call.write("a");
    call.end();
  });
  assertEquals(joined, Array(3000).fill("a").join(" "));
  const chat = client.Chat();
  for (const word of ["x", "y"]) {
    chat.write(word);
    assertEquals(await once(chat, "data"), [word.toUpperCase()]);
  }
  assertEquals((await once(chat.end(), "status"))[0].code, 0);
  assertEquals(calls, 5);
});

Deno.test("deadlines and cancellation reach the server", async () => {
  const aborted = Promise.withResolvers<GrpcError>();
  await using probe = await startProbe({
    handlers: {
      async *Chat(_, call) {
        yield "started";
        await whenAborted(call);
        aborted.resolve(call.signal.reason);
      },
    },
  });
  using client = connect(probe.server.addr.port);
  const late = await say(client, "hang", { deadline: Date.now() + 50 });
  assertEquals(late.code, Status.DEADLINE_EXCEEDED);
  const time = await say(client, "time", { deadline: Date.now() + 600_000 });
  assert(time.value > 0 && time.value <= 600_000);
  const unread = client.Count("1e9", { deadline: Date.now() + 100 });
  assertEquals((await once(unread, "error"))[0].code, Status.DEADLINE_EXCEEDED);
  const chat = client.Chat();
  await once(chat, "data");
  chat.cancel();
  assertEquals((await once(chat, "error"))[0].code, Status.CANCELLED);
  assertEquals((await aborted.promise).code, Status.CANCELLED);
});

Deno.test("rich details reach the client as grpc-js has them", async () => {
  const details = [{ typeUrl: "x/my.Detail", value: Uint8Array.of(1) }];
  await using probe = await startProbe({
    handlers: {
      Say() {
        throw new GrpcError(Status.ABORTED, "Again", { details });
      },
    },
  });
  using client = connect(probe.server.addr.port);
  const { metadata } = await say(client, "");
  assert(metadata.get("grpc-status-details-bin")[0].includes("my.Detail"));
});

Deno.test("the factory honours roots, client certificates and tokens", async () => {
  const endpoint = tls(tcp("127.0.0.1", 0), {
    ...certificates.server,
    ca: certificates.ca,
    clientAuth: "required",
  });
  await using server = await serve(
    { endpoint, onListen() {} },
    probeHandler({
      Say: (message, { peerCertificate, metadata }) =>
        message ||
        `${peerCertificate?.subject.CN} ${metadata.getAll("authorization")}`,
    }),
  );
  const { port } = server.addr as Deno.NetAddr;
  const { cert, key } = certificates.client;
  const trusting = (ca: string) =>
    grpc.credentials.createSsl(
      Buffer.from(ca),
      Buffer.from(key),
      Buffer.from(cert),
    );
  using client = connect(
    port,
    trusting(certificates.ca).compose(token((call) => call.service_url)),
  );
  assertEquals(
    (await say(client, "", { credentials: token(() => "own") })).value,
    "test-client own,https://localhost/test.Probe",
  );
  const large = "x".repeat(3_000_000);
  assert((await say(client, large)).value === large);
  const broken = token(() => {
    throw Object.assign(new Error("No token"), { code: Status.UNAVAILABLE });
  });
  assertEquals((await say(client, "", { credentials: broken })).code, 14);
  using wary = connect(port, trusting(certificates.client.cert));
  const refused = await say(wary, "");
  assertEquals(refused.code, Status.UNAVAILABLE);
  assert(/cert|issuer|signature/i.test(refused.details), refused.details);
});

Deno.test("a pinned server issues nothing, unless the credentials verify nothing", async () => {
  const hosts = ["localhost"];
  const pinned = await issue("pinned", { hosts });
  const { cert, key } = await issue("other", { issuer: pinned, hosts });
  await using a = await backend("a", {
    serve: { cert: pinned.cert, key: pinned.key },
  });
  await using b = await backend("b", { serve: { cert, key } });
  async function call(port: number, verify?: grpc.VerifyOptions) {
    const roots = Buffer.from(pinned.cert);
    using client = connect(
      port,
      grpc.credentials.createSsl(roots, null, null, verify),
    );
    const { value, details } = await say(client, "");
    return value ?? details;
  }
  assertEquals(await call(a.port), "a");
  assert((await call(b.port)).includes("no authority"));
  assertEquals(await call(b.port, { rejectUnauthorized: false }), "b");
});

Deno.test("waitForReady connects, and close lets calls finish", async () => {
  const port = freePort();
  using client = connect(port, undefined, {
    channelFactoryOverride: grpcJsChannelFactory(),
    "grpc.initial_reconnect_backoff_ms": 5,
    "grpc.max_reconnect_backoff_ms": 5,
    "grpc.max_receive_message_length": 10,
  });
  const ready = (deadline: number) =>
    new Promise((resolve) => client.waitForReady(deadline, resolve));
  assert(await ready(Date.now() + 50) instanceof Error);
  await using _server = await serve({ ...LOCAL, port }, probeHandler());
  assertEquals(await ready(Infinity), undefined);
  assertEquals((await say(client, "x".repeat(11))).code, 8);
  const last = say(client, "last");
  client.close();
  assertEquals((await last).value, "last");
  assertThrows(() => client.Say("", () => {}), Error, "shut down");
});

Deno.test("the factory follows a service config over a name's addresses", async () => {
  let flaky = 0;
  const handlers = (name: string) => ({
    Say(word: string) {
      if (word === "flaky" && ++flaky % 3 > 0) throw new GrpcError(14);
      return name;
    },
    Join: (_: unknown, call: any) => whenAborted(call).then(() => ""),
  });
  const secure = certificates.server;
  await using a = await backend("", { serve: secure, handlers: handlers("a") });
  await using b = await backend("", { serve: secure, handlers: handlers("b") });
  const retryPolicy = {
    maxAttempts: 3,
    initialBackoff: "0.001s",
    maxBackoff: "0.001s",
    backoffMultiplier: 1,
    retryableStatusCodes: ["UNAVAILABLE"],
  };
  const service = "test.Probe";
  const open = (config: object, more = {}) =>
    connect(1, grpc.credentials.createSsl(Buffer.from(certificates.ca)), {
      channelFactoryOverride: grpcJsChannelFactory({
        lookup: () => [a.address, b.address],
      }),
      "grpc.service_config": JSON.stringify({
        methodConfig: [
          { name: [{ service }], retryPolicy },
          { name: [{ service, method: "Join" }], timeout: "0.05s" },
        ],
        ...config,
      }),
      ...more,
    });
  using client = open({
    loadBalancingConfig: [{ round_robin: {} }],
    healthCheckConfig: { serviceName: "" },
  });
  const pair = async () =>
    [(await say(client, "")).value, (await say(client, "")).value].sort();
  await until(async () => `${await pair()}` === "a,b");
  a.health.set("", "NOT_SERVING");
  await until(async () => `${await pair()}` === "b,b");
  assertEquals([(await say(client, "flaky")).code, flaky], [0, 3]);
  const late: any = await new Promise((resolve) => client.Join(resolve));
  assertEquals(late.code, Status.DEADLINE_EXCEEDED);

  // A policy that only grpc-js has falls back to pick-first.
  using plain = open(
    { loadBalancingConfig: [{ weighted_round_robin: {} }] },
    { "grpc.enable_retries": 0 },
  );
  assertEquals([(await say(plain, "flaky")).code, flaky], [14, 4]);
});

Deno.test("the factory takes gRPC's targets, and TLS options of its own", async () => {
  await using a = await backend("a", { serve: certificates.server });
  await using b = await backend("b");
  const call = async (target: string, options?: object) => {
    const client = new Generated(target, grpc.credentials.createInsecure(), {
      channelFactoryOverride: grpcJsChannelFactory(options),
    });
    const { value, details } = await say(client, "");
    client.close();
    return value ?? details;
  };
  assertEquals(await call(`ipv4:127.0.0.1:${freePort()},${b.address}`), "b");
  assertEquals(await call(`dns:///localhost:${b.port}`), "b");
  if (Deno.build.os === "linux") {
    const name = `tercel-${crypto.randomUUID()}`;
    await using _server = await serve(
      { endpoint: unix(`\0${name}`), onListen() {} },
      probeHandler({ Say: () => "abstract" }),
    );
    assertEquals(await call(`unix-abstract:${name}`), "abstract");
  }
  const options = { tls: { ca: certificates.ca }, lookup: () => [a.address] };
  assertEquals(await call("localhost:1", options), "a");
  assert((await call("rows.test:1", options)).includes("rows.test"));
});

Deno.test("Google's Spanner SDK runs on the channel", async () => {
  const { code, stdout, stderr } = await run(Deno.execPath(), [
    ...["run", "--quiet", "--no-prompt", `--config=${here}/deno.json`],
    ...["--allow-net=127.0.0.1,[::1],localhost", "--allow-read"],
    ...["--allow-env", "--allow-sys", `${here}/grpc/spanner.ts`],
  ], {
    env: {
      METADATA_SERVER_DETECTION: "none",
      SPANNER_DISABLE_BUILTIN_METRICS: "true",
      OTEL_SDK_DISABLED: "true",
    },
  });
  assertEquals(code, 0, stderr);
  const { sent, served, ...outcome } = JSON.parse(stdout);
  assertEquals(outcome, {
    rows: [500, { id: 500, name: "Singer 500" }],
    committedAt: 1_700_000_000,
    written: ["Singers"],
    failure: [Status.INVALID_ARGUMENT, "Table not found: Missing"],
    tokens: ["Bearer made-up"],
  });
  // The channel saw each call that the server did, so the retry was the SDK's.
  assertEquals(sent, served);
  assertEquals(sent, [
    "CreateSession",
    "ExecuteStreamingSql",
    "BeginTransaction",
    "Commit",
    "Commit",
    // On grpc-js's own channel too, it tries a query that gives nothing thrice.
    ...Array(3).fill("ExecuteStreamingSql"),
  ]);
});
