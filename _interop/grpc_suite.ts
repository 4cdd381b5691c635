import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  failsWith,
  FAILURE,
  LOCAL,
  pipe,
  Probe,
  type ProbeClient,
  probeHandler,
} from "../_testing/grpc_probe.ts";
import { Program } from "../_testing/program.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { grpc as example } from "../examples/grpc_service.ts";
import { Channel, createClient, Status } from "../grpc/mod.ts";
import { serve } from "../server/mod.ts";
import { run, tool, TOOLS } from "./tools.ts";

const here = import.meta.dirname!;
const PEERS = {
  "grpc-js": ["node", `${here}/grpc/grpc_js_peer.mjs`],
  grpcio: ["python3", `${here}/grpc/grpcio_peer.py`],
};
const ENV = {
  NODE_PATH: `${TOOLS}/grpc/node_modules`,
  PYTHONPATH: `${TOOLS}/grpcio`,
  no_grpc_proxy: "127.0.0.1,localhost",
};

/** What each client reports after the same calls. */
const EXPECTED = {
  say: "hi",
  header: "1",
  trailer: [0, 255],
  failure: [Status.NOT_FOUND, FAILURE],
  large: true,
  timed: true,
  late: Status.DEADLINE_EXCEEDED,
  count: 5000,
  join: "a b",
  chat: ["X", "Y"],
};

async function report(client: ProbeClient): Promise<unknown> {
  const seen: Record<string, unknown> = {};
  seen.say = await client.Say("hi", {
    metadata: { "x-a": "1", "x-b-bin": Uint8Array.of(0, 255) },
    onHeaders: (headers) => seen.header = headers.get("x-a"),
    onTrailers: (all) => seen.trailer = [...all.getBinary("x-b-bin")!],
  });
  const failure = await failsWith(Status.NOT_FOUND, client.Say("fail"));
  const large = "abc".repeat(500_000);
  const time = Number(await client.Say("time", { timeout: 600_000 }));
  const late = client.Say("hang", { timeout: 100 }).catch(({ code }) => code);
  const words = pipe<string>();
  const chat = [];
  {
    await using replies = client.Chat(words.source);
    for (const word of ["x", "y"]) {
      words.send(word);
      chat.push((await replies.next()).value);
    }
  }
  return {
    ...seen,
    failure: [failure.code, failure.message],
    large: await client.Say(large) === large,
    timed: time > 0 && time < 700_000,
    late: await late,
    count: (await Array.fromAsync(client.Count("5000"))).length,
    join: await client.Join(["a", "b"]),
    chat,
  };
}

for (const [name, [program, script]] of Object.entries(PEERS)) {
  for (const way of ["cleartext", "TLS", "a Unix socket"]) {
    const path = way === "a Unix socket" ? socketPath() : undefined;
    const pair = way === "TLS" ? certificates.server : undefined;

    Deno.test(`${name} calls Tercel over ${way}`, async () => {
      await using server = await serve(
        (path
          ? { path, onListen() {} }
          : { ...LOCAL, ...pair }) as typeof LOCAL,
        probeHandler(),
      );
      const address = path ? `unix:${path}` : `localhost:${server.addr.port}`;
      const env = { ...ENV, ...pair && { CA: certificates.ca } };
      const outcome = await run(program, [script, "call", address], { env });
      assertEquals(outcome.code, 0, outcome.stderr);
      assertEquals(JSON.parse(outcome.stdout), EXPECTED);
    });

    Deno.test(`Tercel calls ${name} over ${way}`, async () => {
      const address = path ? `unix:${path}` : "127.0.0.1:0";
      await using peer = new Program(
        tool(program),
        [script, "serve", address],
        {
          env: { ...ENV, ...pair && { CERT: pair.cert, KEY: pair.key } },
        },
      );
      const [, port] = await peer.waitFor(/port (\d+)\./);
      await using channel = new Channel(
        path ? address : `${pair ? "https" : "http"}://127.0.0.1:${port}`,
        { tls: pair && { ca: certificates.ca }, compression: "gzip" },
      );
      assertEquals(await report(createClient(Probe, channel)), EXPECTED);
      const missing = channel.method("/test.Probe/Missing")(new Uint8Array());
      await failsWith(Status.UNIMPLEMENTED, missing);
    });
  }
}

Deno.test("grpcurl lists, describes and calls the example", async () => {
  await using server = await serve(LOCAL, example);
  const grpcurl = async (data: string | undefined, ...args: string[]) => {
    const { stdout, stderr } = await run("grpcurl", [
      ...data === undefined ? [] : ["-d", data],
      ...["-plaintext", `127.0.0.1:${server.addr.port}`, ...args],
    ]);
    return stdout + stderr;
  };
  const call = async (method: string, data: string) =>
    (await grpcurl(data, method)).replace(/\s+/g, " ");
  assertEquals(
    await grpcurl(undefined, "list"),
    "demo.v1.Greeter\ngrpc.health.v1.Health\n",
  );
  assertStringIncludes(
    await grpcurl(undefined, "describe", "demo.v1.HelloReply"),
    ".google.protobuf.Timestamp sent_at = 2",
  );
  const expected = [
    ["SayHello", '{"name":"Ada"}', '"text": "Hello, Ada!", "sentAt": "2'],
    ["SayHello", "{}", "Code: InvalidArgument Message: Give a name"],
    ["CountDown", '{"start":2}', '{ "value": 2 } { "value": 1 }'],
    ["Sum", '{"value":20} {"value":22}', '{ "value": 42 }'],
    ["Chat", '{"name":"A"} {"name":"B"}', "Hello, B!"],
  ];
  for (const [method, data, output] of expected) {
    assertStringIncludes(await call(`demo.v1.Greeter/${method}`, data), output);
  }
  assertStringIncludes(
    await call("grpc.health.v1.Health/Check", '{"service":"demo.v1.Greeter"}'),
    '"status": "SERVING"',
  );
});

Deno.test("the example's generated code is that of its .proto", async () => {
  const folder = await Deno.makeTempDir();
  try {
    const cwd = `${here}/../examples/proto`;
    const env = { PATH: `${TOOLS}/bin:${Deno.env.get("PATH")}` };
    const built = await run("buf", ["generate", "-o", folder], { cwd, env });
    assert(built.code === 0, built.stderr);
    await run(Deno.execPath(), ["fmt", "--no-config", folder]);
    assertEquals(
      await Deno.readTextFile(`${cwd}/greeter_pb.ts`),
      await Deno.readTextFile(`${folder}/greeter_pb.ts`),
    );
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
