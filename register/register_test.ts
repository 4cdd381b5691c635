// @ts-nocheck: tests need no types
// Each program runs twice, on the built-ins and under register, and must print
// the same.
import { assertEquals, assertMatch } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";

const PRELUDE = `
  const at = { hostname: "127.0.0.1", port: 0, onListen() {} };
  const urlOf = (server) => "http://127.0.0.1:" + server.addr.port + "/";
  const caught = (step) => { try { step(); } catch (error) { return error.name; } };
  async function raw({ addr }, text) {
    const socket = await Deno.connect(addr);
    await socket.write(new TextEncoder().encode(text));
    return await new Response(socket.readable).text();
  }
  const print = (...values) => console.log(JSON.stringify(values));`;

async function run(source, registered, env = {}) {
  const file = await Deno.makeTempFile({ suffix: ".js" });
  await Deno.writeTextFile(file, `${PRELUDE}\n${source}\nDeno.exit();`);
  const preload = registered
    ? ["--preload", import.meta.resolve("./mod.ts")]
    : [];
  const args = ["run", "-A", "--no-config", ...preload, file];
  const output = await new Deno.Command(Deno.execPath(), { args, env })
    .output();
  await Deno.remove(file);
  const [stdout, stderr] = [output.stdout, output.stderr]
    .map((bytes) => new TextDecoder().decode(bytes));
  assertMatch(stdout, /^\[/, stderr);
  return stdout;
}

function same(name, source, env) {
  Deno.test(`as with the built-in, ${name}`, { ignore: !IS_DENO }, async () => {
    assertEquals(await run(source, true, env), await run(source, false, env));
  });
}

same(
  "the server is there at once, and errors are thrown at once",
  `let told;
  const server = Deno.serve({ ...at, onListen: (addr) => told = addr }, () => {});
  print(told.port === server.addr.port, server.addr.hostname, typeof server.unref);
  for (const options of [
    { port: server.addr.port }, { port: 1.5 }, { port: 70000 }, { port: "x" },
    { certFile: "a", keyFile: "b" }, { cert: "a" }, { alpnProtocols: ["h2"] },
  ]) print(caught(() => Deno.serve({ ...at, ...options }, () => {})));
  print(caught(() => Deno.serve(at)));
  await server.shutdown();
  print(caught(() => Deno.listen(server.addr).close()));`,
);

same(
  "a failure, a missing host and a short stream look the same on the wire",
  `console.error = () => {};
  const server = Deno.serve(at, ({ url }) => {
    if (url.endsWith("/fail")) throw new Error();
    const text = url.replace(/:\\d+/, "");
    return new Response(ReadableStream.from([new TextEncoder().encode(text)]));
  });
  print(await (await fetch(urlOf(server) + "fail")).text());
  const reply = await raw(server, "GET /a HTTP/1.1\\r\\nconnection: close\\r\\n\\r\\n");
  print(reply.includes("chunked"), reply.includes("http://localhost/a"));`,
);

same(
  "keys of the program's own are ignored",
  `const own = { protocol: "http", endpoint: "/graphql", limit: 9, limits: { users: 5 } };
  const server = Deno.serve({ ...at, ...own, tcpBacklog: 0 }, () => new Response("a"));
  print(server.addr.transport);`,
);

const COMPRESSION = `
  for (const automaticCompression of [undefined, true, false]) {
    const server = Deno.serve({ ...at, automaticCompression }, ({ headers }) =>
      new Response("a".repeat(headers.get("size")), {
        headers: { "content-type": headers.get("type") },
      }));
    for (const [type, size, accepted] of [
      ["text/html", 500, "gzip, br"], ["application/json", 500, "gzip"],
      ["text/html", 20, "gzip"], ["image/png", 500, "gzip"],
      ["text/event-stream", 500, "gzip"], ["text/html", 500, "deflate"],
    ]) {
      const headers = { type, size, "accept-encoding": accepted };
      const response = await fetch(urlOf(server), { headers });
      print(response.headers.get("content-encoding"), (await response.text()).length);
    }
  }`;
same("compression is automatic if the option asks", COMPRESSION);
same("compression is automatic if the environment asks", COMPRESSION, {
  DENO_SERVE_AUTOMATIC_COMPRESSION: "1",
});

same(
  "DENO_SERVE_ADDRESS moves the first server only",
  `for (const _ of [1, 2]) print(Deno.serve(at, () => {}).addr.hostname);`,
  { DENO_SERVE_ADDRESS: "tcp:127.0.0.2:0" },
);

same(
  "a peer on a Unix socket has the socket's path",
  `const path = Deno.makeTempDirSync() + "/s";
  const server = Deno.serve({ path, onListen() {} }, (_, { remoteAddr }) =>
    new Response(String(remoteAddr.path === path)));
  print((await raw(server, "GET / HTTP/1.0\\r\\nhost: a\\r\\n\\r\\n")).slice(-4));
  Deno.removeSync(path.slice(0, -2), { recursive: true });`,
);

same(
  "a WebSocket echoes",
  `const server = Deno.serve(at, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request, { protocol: "b" });
    print(caught(() => Deno.upgradeWebSocket(request)));
    socket.onmessage = ({ data }) => socket.send(data);
    return response;
  });
  const socket = new WebSocket(urlOf(server), ["a", "b"]);
  socket.onopen = () => socket.send("hi");
  const { data } = await new Promise((done) => socket.onmessage = done);
  print(data, socket.protocol);`,
);

Deno.test(
  "a registered server has trailers and limits",
  { ignore: !IS_DENO },
  async () => {
    const printed = await run(
      `const t = await import("${import.meta.resolve("../mod.ts")}");
    const server = Deno.serve({ ...at, limits: { maxBodySize: 1 } }, () =>
      t.withTrailers(new Response("a"), { "x-sum": "1" }));
    const response = await new t.Client().fetch(urlOf(server));
    await response.text();
    const { status } = await fetch(urlOf(server), { method: "POST", body: "ab" });
    print((await t.readTrailers(response)).get("x-sum"), status);`,
      true,
    );
    assertEquals(printed, '["1",413]\n');
  },
);
