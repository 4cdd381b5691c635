/**
 * The client that the Connect conformance runner tests.
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import { Channel, GrpcError, Metadata } from "@tercel/net/grpc";
import { Semaphore } from "../../task/mod.ts";
import {
  addHeaders,
  type Message,
  pem,
  readMessages,
  registry,
  service,
  toHeaderList,
  writeMessage,
} from "./runner_io.ts";

// The numbers of the runner's enums.
const HTTP_1 = 1, CONNECT = 1, GRPC_WEB = 3, JSON_CODEC = 2, FULL_DUPLEX = 5;
const COMPRESSIONS = { 2: "gzip", 5: "deflate" } as const;

async function perform(test: Message): Promise<Message> {
  const ca = pem(test.serverTlsCert);
  const scheme = ca ? "https" : "http";
  await using channel = new Channel(`${scheme}://${test.host}:${test.port}`, {
    tls: ca === undefined ? undefined : {
      ca,
      cert: pem(test.clientTlsCreds?.cert),
      key: pem(test.clientTlsCreds?.key),
    },
    web: test.protocol === GRPC_WEB,
    connect: test.protocol === CONNECT && { get: test.useGetHttpMethod },
    format: test.codec === JSON_CODEC ? "json" : "proto",
    protocol: test.httpVersion === HTTP_1 ? "http1" : "http2",
    compression: COMPRESSIONS[test.compression as 2 | 5],
    maxReceiveMessageSize: test.messageReceiveLimit || undefined,
  });
  // The runner's delays and deadlines leave no time for a handshake.
  await channel.ready({ signal: AbortSignal.timeout(20_000) });
  const method: Message = Object.values<Message>(service.methods)
    .find(({ name }) => name === test.method);
  const requests = test.requestMessages
    .map((any: Message) => anyUnpack(any, registry));
  const controller = new AbortController();
  const cancel = test.cancel && { case: "afterCloseSendMs", value: 0 };
  if (test.cancel?.cancelTiming.case) {
    Object.assign(cancel, test.cancel.cancelTiming);
  }
  const sentAll = () => {
    if (cancel?.case === "beforeCloseSend") controller.abort();
    if (cancel?.case !== "afterCloseSendMs") return;
    setTimeout(() => controller.abort(), cancel.value);
  };
  const result: Message = { payloads: [] };
  let answered = Promise.withResolvers<void>();

  async function* send() {
    for (const request of requests) {
      if (test.requestDelayMs) await sleep(test.requestDelayMs);
      answered = Promise.withResolvers();
      yield request;
      if (test.streamType === FULL_DUPLEX) await answered.promise;
    }
    sentAll();
  }

  const streams = method.kind === "client-streaming" || method.kind === "bidi";
  try {
    const call: Message = channel.method(method)(
      (streams ? send() : requests[0]) as never,
      {
        metadata: addHeaders(new Metadata(), test.requestHeaders),
        timeout: test.timeoutMs,
        signal: controller.signal,
        onHeaders: (headers) => result.responseHeaders = toHeaderList(headers),
        onTrailers: (all) => result.responseTrailers = toHeaderList(all),
      },
    );
    if (!streams) sentAll();
    for await (const { payload } of call instanceof Promise ? [call] : call) {
      const count = result.payloads.push(payload ?? {});
      if (cancel?.case === "afterNumResponses" && count === cancel.value) {
        controller.abort();
      }
      answered.resolve();
    }
  } catch (error) {
    if (!(error instanceof GrpcError)) throw error;
    const { code, message, details } = error;
    result.error = { code, message, details };
  }
  return result;
}

// The runner sends all cases at once, and their handshakes would starve them.
const slots = new Semaphore(32);

for await (const test of readMessages("ClientCompatRequest")) {
  slots.run(() => perform(test)).then(
    (value) => ({ case: "response", value }),
    (error) => ({ case: "error", value: { message: Deno.inspect(error) } }),
  ).then((result) =>
    writeMessage("ClientCompatResponse", { testName: test.testName, result })
  );
}
