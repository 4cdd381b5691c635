/**
 * The server that the Connect conformance runner tests. With `wrapped` as its
 * second argument, calls take the way of a `Request`, as behind middleware.
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { anyPack } from "@bufbuild/protobuf/wkt";
import {
  GrpcError,
  grpcHandler,
  implement,
  type ServerCall,
} from "@tercel/net/grpc";
import { packDetail } from "@tercel/net/grpc/protobuf";
import { tcp, tls } from "../../endpoint/mod.ts";
import { serve } from "../../server/mod.ts";
import {
  addHeaders,
  type Message,
  pem,
  readMessages,
  registry,
  schema,
  service,
  toHeaderList,
  writeMessage,
} from "./runner_io.ts";

function describe(requests: Message[], call?: ServerCall): Message {
  const timed = call !== undefined && call.deadline !== Infinity;
  return {
    requests: requests.map((request) =>
      anyPack(registry.getMessage(request.$typeName)!, request)
    ),
    requestHeaders: toHeaderList(call?.metadata),
    connectGetInfo: call && describeQuery(call),
    timeoutMs: timed ? BigInt(Math.floor(call.timeLeft)) : undefined,
  };
}

function describeQuery({ request }: ServerCall): Message {
  if (request.method !== "GET") return undefined;
  const query = new URL(request.url).searchParams;
  const list = (name: string) => ({ name, value: query.getAll(name) });
  return { queryParams: Array.from(new Set(query.keys()), list) };
}

function prepare(definition: Message, call: ServerCall): void {
  addHeaders(call.responseHeaders, definition?.responseHeaders);
  addHeaders(call.responseTrailers, definition?.responseTrailers);
}

async function pause(definition: Message, { signal }: ServerCall) {
  const delay = definition?.responseDelayMs;
  if (delay) await sleep(delay, null, { signal });
}

function failure({ code, message, details }: Message, info?: Message) {
  const type = schema("ConformancePayload.RequestInfo");
  return new GrpcError(code, message ?? "", {
    details: info ? [...details, packDetail(type, info)] : details,
  });
}

async function answerOnce(requests: Message[], call: ServerCall) {
  const definition = requests[0]?.responseDefinition;
  const requestInfo = describe(requests, call);
  const response = definition?.response;
  prepare(definition, call);
  await pause(definition, call);
  if (response?.case === "error") throw failure(response.value, requestInfo);
  return { payload: { requestInfo, data: response?.value } };
}

/** Sends the responses from number `sent` on, and then any error. */
async function* answerRest(
  definition: Message,
  sent: number,
  requestInfo: Message,
  call: ServerCall,
) {
  for (const data of definition?.responseData.slice(sent) ?? []) {
    call.sendHeaders();
    await pause(definition, call);
    yield { payload: sent++ === 0 ? { data, requestInfo } : { data } };
  }
  if (!definition?.error) return;
  throw failure(definition.error, sent === 0 ? requestInfo : undefined);
}

const conformance = implement(service, {
  unary: (request: Message, call: ServerCall) => answerOnce([request], call),
  idempotentUnary: (request: Message, call: ServerCall) =>
    answerOnce([request], call),
  clientStream: async (requests: Message, call: ServerCall) =>
    answerOnce(await Array.fromAsync(requests), call),
  serverStream(request: Message, call: ServerCall) {
    const definition = request.responseDefinition;
    prepare(definition, call);
    return answerRest(definition, 0, describe([request], call), call);
  },
  async *bidiStream(requests: Message, call: ServerCall) {
    let first: Message;
    let sent = 0;
    const unanswered: Message[] = [];
    for await (const request of requests) {
      if (first === undefined) prepare(request.responseDefinition, call);
      const { fullDuplex, responseDefinition: definition } = first ??= request;
      unanswered.push(request);
      if (!fullDuplex) continue;
      const data = definition?.responseData[sent];
      if (data === undefined) break;
      const requestInfo = describe(
        unanswered.splice(0),
        sent++ === 0 ? call : undefined,
      );
      call.sendHeaders();
      await pause(definition, call);
      yield { payload: { data, requestInfo } };
    }
    const info = describe(unanswered, call);
    yield* answerRest(first?.responseDefinition, sent, info, call);
  },
} as Message);

for await (const request of readMessages("ServerCompatRequest")) {
  const handler = grpcHandler([conformance], {
    maxReceiveMessageSize: request.messageReceiveLimit || undefined,
  });
  const plain = tcp("127.0.0.1", 0);
  const ca = pem(request.clientTlsCert);
  const endpoint = !request.useTls ? plain : tls(plain, {
    cert: pem(request.serverCreds.cert),
    key: pem(request.serverCreds.key),
    ca,
    clientAuth: ca ? "required" : "none",
  });
  const server = await serve(
    { endpoint, onListen() {} },
    Deno.args[1] === "wrapped" ? (...args) => handler(...args) : handler,
  );
  await writeMessage("ServerCompatResponse", {
    host: "127.0.0.1",
    port: (server.addr as Deno.NetAddr).port,
    pemCert: request.serverCreds?.cert,
  });
}
