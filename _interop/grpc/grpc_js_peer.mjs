// The probe service in grpc-js on Node: `serve <address>` or `call <address>`.
// CERT and KEY, or CA, turn TLS on. NODE_PATH says where grpc-js is.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createRequire } from "node:module";
import process from "node:process";

const grpc = createRequire(import.meta.url)("@grpc/grpc-js");
const [role, address] = process.argv.slice(2);
const { CERT, KEY, CA } = process.env;
const GZIP = { "grpc.default_compression_algorithm": 2 };

const method = (name, requestStream, responseStream) => ({
  path: `/test.Probe/${name}`,
  requestStream,
  responseStream,
  requestSerialize: Buffer.from,
  responseSerialize: Buffer.from,
  requestDeserialize: String,
  responseDeserialize: String,
});
const definition = {
  Say: method("Say", false, false),
  Count: method("Count", false, true),
  Join: method("Join", true, false),
  Chat: method("Chat", true, true),
};

function metadata(entries) {
  const made = new grpc.Metadata();
  for (const [name, value] of Object.entries(entries)) {
    if (value !== undefined) made.set(name, value);
  }
  return made;
}

function serve() {
  const server = new grpc.Server();
  server.addService(definition, {
    Say(call, done) {
      const { request } = call;
      const { "x-a": word, "x-b-bin": bytes } = call.metadata.getMap();
      const trailers = metadata({ "x-b-bin": bytes });
      if (word) call.sendMetadata(metadata({ "x-a": word }));
      if (request === "hang") return;
      if (request === "fail") {
        return done({ code: 5, details: "No such row: café, 100%" });
      }
      const left = String(call.getDeadline() - Date.now());
      done(null, request === "time" ? left : request, trailers);
    },
    Count(call) {
      for (let n = 0; n < Number(call.request); n++) call.write(String(n));
      call.end();
    },
    Join(call, done) {
      const words = [];
      call.on("data", (word) => words.push(word));
      call.on("end", () => done(null, words.join(" ")));
    },
    Chat(call) {
      call.on("data", (word) => call.write(word.toUpperCase()));
      call.on("end", () => call.end());
    },
  });
  const credentials = CERT
    ? grpc.ServerCredentials.createSsl(null, [
      { cert_chain: Buffer.from(CERT), private_key: Buffer.from(KEY) },
    ])
    : grpc.ServerCredentials.createInsecure();
  server.bindAsync(address, credentials, (error, port) => {
    if (error) throw error;
    console.log(`port ${port}.`);
  });
}

async function call() {
  const Client = grpc.makeGenericClientConstructor(definition, "Probe");
  const client = new Client(
    address,
    CA
      ? grpc.credentials.createSsl(Buffer.from(CA))
      : grpc.credentials.createInsecure(),
    GZIP,
  );
  const say = (message, options = {}, sent = {}) =>
    new Promise((resolve) => {
      const seen = {};
      client.Say(message, metadata(sent), options, (_, v) => seen.value = v)
        .on("metadata", (headers) => seen.headers = headers.getMap())
        .on("status", (status) => resolve({ ...seen, ...status }));
    });
  const hi = await say("hi", {}, { "x-a": "1", "x-b-bin": Buffer.of(0, 255) });
  const failed = await say("fail");
  const large = "abc".repeat(500_000);
  const time = await say("time", { deadline: Date.now() + 600_000 });
  const join = await new Promise((resolve) => {
    const call = client.Join((error, value) => resolve(error ?? value));
    call.write("a");
    call.end("b");
  });
  const chat = [];
  const stream = client.Chat();
  for (const word of ["x", "y"]) {
    stream.write(word);
    chat.push((await once(stream, "data"))[0]);
  }
  stream.on("error", () => {}).cancel();
  console.log(JSON.stringify({
    say: hi.value,
    header: hi.headers["x-a"],
    trailer: [...hi.metadata.get("x-b-bin")[0]],
    failure: [failed.code, failed.details],
    large: (await say(large)).value === large,
    timed: time.value > 0 && time.value < 700_000,
    late: (await say("hang", { deadline: Date.now() + 100 })).code,
    count: (await client.Count("5000").toArray()).length,
    join,
    chat,
  }));
  client.close();
}

await (role === "serve" ? serve() : call());
